using System.Globalization;
using System.Text;
using System.Text.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Kit;

internal static class TestRows
{
    /// <summary>Makes a row from each value's text, as RowText spells it; an array is given as an array of texts.</summary>
    public static byte[] Row(this Schema schema, params object?[] values)
    {
        using var buffer = new ByteBuffer();
        for (var i = 0; i < schema.Count; i++)
        {
            Write(new RowWriter(buffer), schema[i].Type, i < values.Length ? values[i] : null);
        }

        return buffer.Span.ToArray();
    }

    public static string Json(this Schema schema, ReadOnlySpan<byte> row)
    {
        using var buffer = new ByteBuffer();
        using var json = new Utf8JsonWriter(buffer, RowText.JsonOptions);
        RowText.WriteRow(json, row, schema);
        json.Flush();
        return Encoding.UTF8.GetString(buffer.Span);
    }

    private static void Write(RowWriter row, ColumnType type, object? value)
    {
        var invariant = CultureInfo.InvariantCulture;
        var text = Convert.ToString(value, invariant);
        switch (type.Kind)
        {
            case var _ when value is null: row.Null(); break;
            case var _ when type.IsArray:
                var start = row.BeginArray();
                foreach (var element in (Array)value)
                {
                    Write(row, type.Element, element);
                }

                row.EndArray(start, type.Kind);
                break;
            case ValueKind.Bool: row.Bool(bool.Parse(text)); break;
            case ValueKind.Int: row.Int32(int.Parse(text, invariant)); break;
            case ValueKind.BigInt: row.Int64(long.Parse(text, invariant)); break;
            case ValueKind.Double: row.Double(double.Parse(text, invariant)); break;
            case ValueKind.Decimal: row.Decimal(Encoding.ASCII.GetBytes(text)); break;
            case ValueKind.Date: row.Int32((DateTime.Parse(text, invariant) - Moments.Epoch).Days); break;
            case ValueKind.Time when text == "24:00:00": row.Int64(Moments.MicrosecondsPerDay); break;
            case ValueKind.Time: row.Int64(TimeOnly.Parse(text, invariant).Ticks / 10); break;
            case ValueKind.Timestamp or ValueKind.TimestampTz:
                row.Int64(
                    Moments.ToMicroseconds(DateTimeOffset.Parse(text, invariant, DateTimeStyles.AssumeUniversal).UtcDateTime));
                break;
            case ValueKind.Uuid: row.Uuid(Guid.Parse(text)); break;
            case ValueKind.Bytes: row.Raw(Convert.FromBase64String(text)); break;
            default: row.Text(text); break;
        }
    }
}
