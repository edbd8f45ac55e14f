namespace ActorEtl.Shared.Json;

/// <summary>Working memory that is used again for every value. Each call invalidates the span of the one before.</summary>
internal sealed class Scratch
{
    private byte[] _bytes = [];

    public Span<byte> Take(int length)
    {
        if (_bytes.Length < length)
        {
            _bytes = new byte[Math.Max(length, Math.Min(2 * length, Limits.RecordBytes))];
        }

        return _bytes.AsSpan(0, length);
    }
}
