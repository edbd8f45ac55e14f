using System.Text.Json;
using ActorEtl.Connectors.Tables;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Postgres.Source;

/// <summary>Rows hold JSON in its canonical form, which is neither json's nor jsonb's.</summary>
internal static class JsonColumns
{
    /// <summary>The block itself if it has no JSON. Otherwise a new one, and the old one is disposed.</summary>
    public static RowBlock MakeCanonical(RowBlock block, IReadOnlyList<SourceColumn> columns)
    {
        if (columns.All(column => column.Type.Kind != ValueKind.Json))
        {
            return block;
        }

        using var source = block;
        ColumnType[] types = [.. columns.Select(column => column.Type)];
        var target = new RowBlock(types.Length);
        for (var row = 0; row < source.Count; row++)
        {
            target.BeginRow();
            var values = new RowReader(source[row].Span);
            var removedNul = false;
            for (var column = 0; column < types.Length; column++)
            {
                removedNul |= Append(values.Next(), types[column], column, target);
            }

            target.NulRemoved += removedNul ? 1 : 0;
            target.EndRow();
        }

        return target;
    }

    private static bool Append(Value value, ColumnType type, int column, RowBlock target)
    {
        var (tuples, before) = (target.Tuples, target.Tuples.Length);
        if (type.Kind != ValueKind.Json || value.IsNull)
        {
            tuples.Append(value.Encoded);
            return false;
        }

        try
        {
            return type.IsArray ? AppendArray(value, tuples) : AppendJson(value, tuples);
        }
        catch (JsonException refusal)
        {
            tuples.Truncate(before);
            new RowWriter(tuples).Null();
            target.Refuse(
                column,
                type.IsArray ? RowText.Of(value, new ColumnType(ValueKind.Text, IsArray: true)) : value.Text,
                refusal is UnstorableJsonException ? refusal.Message : Causes.TooDeep);
            return false;
        }
    }

    private static bool AppendArray(Value array, ByteBuffer tuples)
    {
        var writer = new RowWriter(tuples);
        var (start, removedNul) = (writer.BeginValue(), false);
        tuples.Append(StoredValue.HeaderOf(array));
        for (var elements = array.Elements; !elements.AtEnd;)
        {
            removedNul |= AppendJson(elements.Next(), tuples);
        }

        writer.EndValue(start);
        return removedNul;
    }

    private static bool AppendJson(Value json, ByteBuffer tuples)
    {
        var writer = new RowWriter(tuples);
        if (json.IsNull)
        {
            writer.Null();
            return false;
        }

        var start = writer.BeginValue();
        var removedNul = JsonCanon.Write(json.Bytes, tuples);
        writer.EndValue(start);
        return removedNul;
    }
}
