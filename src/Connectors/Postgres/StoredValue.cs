using System.Text.Json;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Postgres;

/// <summary>Lays out a value that PostgreSQL sent in binary as rows hold it: JSON in its one spelling, arrays from 1.</summary>
internal static class StoredValue
{
    /// <summary>Whether PostgreSQL's form is always that of rows.</summary>
    public static bool IsPlain(ColumnType type) => type is { IsArray: false, Kind: not ValueKind.Json };

    /// <summary>When it returns false, it may have appended part of a value.</summary>
    public static bool TryWrite(ByteBuffer buffer, ColumnType type, Value value)
    {
        if (value.IsNull || IsPlain(type))
        {
            buffer.Append(value.Encoded);
            return true;
        }

        return type.IsArray ? TryWriteArray(buffer, type.Element, value) : TryWriteJson(buffer, value.Bytes);
    }

    private static bool TryWriteArray(ByteBuffer buffer, ColumnType type, Value array)
    {
        var row = new RowWriter(buffer);
        var start = row.BeginArray();
        for (var elements = array.Elements; !elements.AtEnd;)
        {
            if (!TryWrite(buffer, type, elements.Next()))
            {
                return false;
            }
        }

        row.EndArray(start, type.Kind);
        var dimensions = array.Int32;
        return dimensions <= 1;
    }

    private static bool TryWriteJson(ByteBuffer buffer, ReadOnlySpan<byte> json)
    {
        try
        {
            var row = new RowWriter(buffer);
            var start = row.BeginValue();
            JsonCanon.Write(json, buffer);
            row.EndValue(start);
            return true;
        }
        catch (JsonException)
        {
            return false;
        }
    }
}
