using ActorEtl.Shared.Json;

namespace ActorEtl.Connectors.Files;

/// <param name="bytes">Valid until the next record is read.</param>
/// <param name="fault">Why it is a dead letter, where that is already known.</param>
internal readonly ref struct FileRecord(ReadOnlySpan<byte> bytes, long line, string? fault = null)
{
    private const int KeptOfOversized = 4 << 10;

    public ReadOnlySpan<byte> Bytes { get; } = bytes;

    public long Line { get; } = line;

    public string? Fault { get; } = fault;

    /// <summary>The dead letter of one that is past the limit. It has its own copy of the start.</summary>
    public static FileRecord Oversized(scoped ReadOnlySpan<byte> bytes, long line, string noun = "record") =>
        new(bytes[..KeptOfOversized].ToArray(), line, $"The {noun} {Causes.TooLarge}. Only its start is kept.");
}
