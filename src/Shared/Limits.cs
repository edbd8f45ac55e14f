namespace ActorEtl.Shared;

/// <summary>The limits that docs/guarantees.md states. Input past one is refused at once.</summary>
internal static class Limits
{
    /// <summary>One record as it was sent, and one row after typing.</summary>
    public const int RecordBytes = 8 << 20;

    public const int JsonDepth = 64;
    public const int BatchRecords = 20_000;

    /// <summary>A batch closes with the record that takes it past this size.</summary>
    public const int BatchBytes = 8 << 20;

    public const int Columns = 1000;
    public const int SinksPerRoute = 16;

    /// <summary>Partitions of a topic, or files of a stream step.</summary>
    public const int Partitions = ushort.MaxValue;
}
