using System.Buffers.Binary;

namespace ActorEtl.Shared.Rows;

/// <summary>A source's value that its column's type cannot hold. The row has a null in its place.</summary>
/// <param name="Text">The value as the source gave it.</param>
internal readonly record struct BadValue(int Row, int Column, string Text, string Reason);

/// <summary>
/// Typed rows, end to end as the tuples of PostgreSQL's binary COPY, so that a block can be loaded as it is. Disposing it
/// gives its memory back.
/// </summary>
internal sealed class RowBlock(int columns) : IDisposable
{
    private const int CountBytes = 2;

    private readonly PooledList<int> _ends = new(1 << 14);
    private List<BadValue>? _badValues;

    /// <summary>Each row with its count of fields in front. A writer appends here, then calls <see cref="EndRow"/>.</summary>
    public ByteBuffer Tuples { get; } = new(Limits.BlockBytes);

    public int Columns => columns;

    public int Count => _ends.Count;

    public bool IsFull => Tuples.Length >= Limits.BlockBytes;

    /// <summary>In the order of their rows.</summary>
    public IReadOnlyList<BadValue> BadValues => _badValues ?? [];

    /// <summary>The rows from which U+0000 was removed.</summary>
    public int NulRemoved { get; set; }

    /// <summary>The rows in which a time was cut to microseconds.</summary>
    public int FractionCut { get; set; }

    /// <summary>A row as <see cref="RowWriter"/> lays it out.</summary>
    public ReadOnlyMemory<byte> this[int row] => Tuples.Memory[((row == 0 ? 0 : _ends[row - 1]) + CountBytes).._ends[row]];

    public RowWriter BeginRow()
    {
        BinaryPrimitives.WriteInt16BigEndian(Tuples.Append(CountBytes), (short)columns);
        return new RowWriter(Tuples);
    }

    public void EndRow() => _ends.Add(Tuples.Length);

    /// <summary>Takes back what was appended since the last row ended.</summary>
    public void AbandonRow()
    {
        Tuples.Truncate(Count == 0 ? 0 : _ends[Count - 1]);
        _badValues?.RemoveAll(bad => bad.Row == Count);
    }

    public void Add(ReadOnlySpan<byte> row)
    {
        BeginRow();
        Tuples.Append(row);
        EndRow();
    }

    /// <summary>Notes a bad value in the row that is being written. The caller writes the null.</summary>
    public void Refuse(int column, string text, string reason) => (_badValues ??= []).Add(new(Count, column, text, reason));

    public void Dispose()
    {
        Tuples.Dispose();
        _ends.Dispose();
    }
}
