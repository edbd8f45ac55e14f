using ActorEtl.Shared.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Postgres;

/// <summary>A value that PostgreSQL sent in binary is already as rows hold it, but for the spelling of JSON.</summary>
internal static class StoredValue
{
    public static void Append(ByteBuffer buffer, ColumnType type, Value value)
    {
        if (value.IsNull || type.Kind != ValueKind.Json)
        {
            buffer.Append(value.Encoded);
            return;
        }

        var row = new RowWriter(buffer);
        var start = row.BeginValue();
        if (type.IsArray)
        {
            buffer.Append(HeaderOf(value));
            for (var elements = value.Elements; !elements.AtEnd;)
            {
                Append(buffer, type.Element, elements.Next());
            }
        }
        else
        {
            JsonCanon.WriteWithoutLoss(value.Bytes, buffer);
        }

        row.EndValue(start);
    }

    /// <summary>What comes before an array's elements: three numbers, and two for each dimension.</summary>
    public static ReadOnlySpan<byte> HeaderOf(Value array) => array.Bytes[..(12 + (8 * array.Dimensions))];
}
