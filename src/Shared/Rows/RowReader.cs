using System.Buffers.Binary;
using System.Text;

namespace ActorEtl.Shared.Rows;

/// <summary>Walks the values of a row, or the elements of an array, as <see cref="RowWriter"/> laid them out.</summary>
internal ref struct RowReader(ReadOnlySpan<byte> row)
{
    private ReadOnlySpan<byte> _rest = row;

    public readonly bool AtEnd => _rest.IsEmpty;

    public static Value At(ReadOnlySpan<byte> row, int column)
    {
        var reader = new RowReader(row);
        for (var i = 0; i < column; i++)
        {
            reader.Next();
        }

        return reader.Next();
    }

    public Value Next()
    {
        var field = _rest[..(4 + Math.Max(BinaryPrimitives.ReadInt32BigEndian(_rest), 0))];
        _rest = _rest[field.Length..];
        return new Value(field);
    }
}

/// <summary>One value of a row. Its column's type says which accessor applies.</summary>
internal readonly ref struct Value(ReadOnlySpan<byte> field)
{
    /// <summary>The value with its length in front, ready to append to another row.</summary>
    public ReadOnlySpan<byte> Encoded { get; } = field;

    public bool IsNull => Encoded[0] == 0xFF;

    public ReadOnlySpan<byte> Bytes => Encoded[4..];

    public string Text => Encoding.UTF8.GetString(Bytes);

    public bool Bool => Bytes[0] != 0;

    public int Int32 => BinaryPrimitives.ReadInt32BigEndian(Bytes);

    public long Int64 => BinaryPrimitives.ReadInt64BigEndian(Bytes);

    public double Double => BinaryPrimitives.ReadDoubleBigEndian(Bytes);

    public Guid Uuid => new(Bytes, bigEndian: true);

    public string Decimal => Decimals.ToText(Bytes);

    /// <summary>An array's elements, which follow three numbers and then two for each dimension.</summary>
    public RowReader Elements => new(Bytes[(12 + (8 * Dimensions))..]);

    /// <summary>Of an array. An empty one has none.</summary>
    public int Dimensions => Int32;

    /// <summary>Whether an array is its elements and no more: it has one dimension at most, which counts from 1.</summary>
    public bool IsList => Dimensions == 0 || (Dimensions == 1 && Dimension(0).First == 1);

    public (int Length, int First) Dimension(int number) => (
        BinaryPrimitives.ReadInt32BigEndian(Bytes[(12 + (8 * number))..]),
        BinaryPrimitives.ReadInt32BigEndian(Bytes[(16 + (8 * number))..]));
}
