using System.Buffers.Binary;
using System.Text;

namespace ActorEtl.Shared.Rows;

/// <summary>
/// Appends the values of a row to a buffer. A row is laid out as a tuple of PostgreSQL's binary COPY without the
/// leading field count: for each column a big-endian length (-1 for null), then the value. So a row is one run of
/// bytes to hash, send and load. Text and JSON are UTF-8 without NUL; JSON is in its canonical form.
/// </summary>
internal readonly ref struct RowWriter(ByteBuffer buffer)
{
    private const int DimensionBytes = 8;
    private const int EmptyArrayBytes = 12;

    // PostgreSQL's type ids, in the order of ValueKind: an array names the type of its elements.
    private static ReadOnlySpan<int> ElementTypeIds => [25, 16, 23, 20, 701, 1700, 1082, 1083, 1114, 1184, 2950, 17, 114];

    public void Null() => BinaryPrimitives.WriteInt32BigEndian(buffer.Append(4), -1);

    /// <summary>Writes text, JSON, bytes, or a value that is already in this layout.</summary>
    public void Raw(ReadOnlySpan<byte> value) => value.CopyTo(Value(value.Length));

    public void Text(string value) => Encoding.UTF8.GetBytes(value, Value(Encoding.UTF8.GetByteCount(value)));

    public void Bool(bool value) => Value(1)[0] = value ? (byte)1 : (byte)0;

    /// <summary>Writes an int, or a date as days since <see cref="Moments.Epoch"/>.</summary>
    public void Int32(int value) => BinaryPrimitives.WriteInt32BigEndian(Value(4), value);

    /// <summary>
    /// Writes a bigint, or microseconds: since midnight for a time, since <see cref="Moments.Epoch"/> for a timestamp.
    /// </summary>
    public void Int64(long value) => BinaryPrimitives.WriteInt64BigEndian(Value(8), value);

    /// <summary>NaN gets the bytes of PostgreSQL's, which unlike .NET's has no sign.</summary>
    public void Double(double value) =>
        BinaryPrimitives.WriteDoubleBigEndian(Value(8), double.IsNaN(value) ? double.CopySign(double.NaN, 1) : value);

    public void Uuid(Guid value) => value.TryWriteBytes(Value(16), bigEndian: true, out _);

    /// <summary>Writes plain digits such as <c>-12.50</c>, without an exponent, keeping their scale.</summary>
    public void Decimal(ReadOnlySpan<byte> digits)
    {
        var start = BeginValue();
        Decimals.Encode(digits, buffer);
        EndValue(start);
    }

    /// <summary>Starts a value whose bytes the caller appends to the buffer.</summary>
    public int BeginValue()
    {
        buffer.Append(4);
        return buffer.Length;
    }

    public void EndValue(int start) => BinaryPrimitives.WriteInt32BigEndian(buffer.Span[(start - 4)..], buffer.Length - start);

    /// <summary>Starts an array, whose elements are then written like columns.</summary>
    public int BeginArray(int dimensions = 1)
    {
        var start = BeginValue();
        buffer.Append(EmptyArrayBytes + (dimensions * DimensionBytes));
        return start;
    }

    /// <param name="dimensions">Outermost first. Without them, the array is a list.</param>
    public void EndArray(int start, ValueKind kind, ReadOnlySpan<(int Length, int First)> dimensions = default)
    {
        var (count, hasNull) = (0, false);
        var headerBytes = EmptyArrayBytes + (Math.Max(dimensions.Length, 1) * DimensionBytes);
        for (var elements = new RowReader(buffer.Span[(start + headerBytes)..]); !elements.AtEnd; count++)
        {
            hasNull |= elements.Next().IsNull;
        }

        ReadOnlySpan<(int Length, int First)> shape = dimensions.IsEmpty ? [(count, 1)] : dimensions;
        var header = buffer.Span[start..];
        BinaryPrimitives.WriteInt32BigEndian(header, count == 0 ? 0 : shape.Length);
        BinaryPrimitives.WriteInt32BigEndian(header[4..], hasNull ? 1 : 0);
        BinaryPrimitives.WriteInt32BigEndian(header[8..], ElementTypeIds[(int)kind]);
        for (var i = 0; i < shape.Length; i++)
        {
            BinaryPrimitives.WriteInt32BigEndian(header[(EmptyArrayBytes + (i * DimensionBytes))..], shape[i].Length);
            BinaryPrimitives.WriteInt32BigEndian(header[(EmptyArrayBytes + (i * DimensionBytes) + 4)..], shape[i].First);
        }

        if (count == 0)
        {
            buffer.Truncate(start + EmptyArrayBytes);
        }

        EndValue(start);
    }

    private Span<byte> Value(int length)
    {
        var field = buffer.Append(4 + length);
        BinaryPrimitives.WriteInt32BigEndian(field, length);
        return field[4..];
    }
}
