using System.Text.Json;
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
        else if (!TryRespell(value.Bytes, buffer))
        {
            buffer.Truncate(start);
            buffer.Append(value.Bytes);
        }

        row.EndValue(start);
    }

    /// <summary>What comes before an array's elements: three numbers, and two for each dimension.</summary>
    public static ReadOnlySpan<byte> HeaderOf(Value array) => array.Bytes[..(12 + (8 * array.Dimensions))];

    /// <summary>False where the canonical form would lose something, and so hide a difference.</summary>
    private static bool TryRespell(ReadOnlySpan<byte> json, ByteBuffer buffer)
    {
        try
        {
            return !JsonCanon.Write(json, buffer);
        }
        catch (JsonException)
        {
            return false;
        }
    }
}
