using System.Globalization;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace ActorEtl.Shared.Rows;

/// <summary>The one spelling of each value as text and as JSON, for every sink and command.</summary>
internal static class RowText
{
    // The JSON writer takes no string of over 166 MB at once, and reserves six bytes for each one that it is given.
    private const int SegmentLength = 1 << 20;
    private const int BriefLength = 60;

    public static JsonWriterOptions JsonOptions { get; } =
        new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping, SkipValidation = true };

    /// <summary>A value that is not null, as text. Bytes are Base64; an array is JSON if it is a list.</summary>
    public static string Of(Value value, ColumnType type)
    {
        if (type.IsArray && !value.IsList)
        {
            return ArrayText.Of(value, type.Element);
        }

        if (type.IsArray)
        {
            using var buffer = new ByteBuffer();
            using var json = new Utf8JsonWriter(buffer, JsonOptions);
            WriteValue(json, value, type);
            json.Flush();
            return Encoding.UTF8.GetString(buffer.Span);
        }

        return type.Kind switch
        {
            ValueKind.Bool => value.Bool ? "true" : "false",
            ValueKind.Int => value.Int32.ToString(CultureInfo.InvariantCulture),
            ValueKind.BigInt => value.Int64.ToString(CultureInfo.InvariantCulture),
            ValueKind.Double => value.Double.ToString(CultureInfo.InvariantCulture),
            ValueKind.Decimal => value.Decimal,
            ValueKind.Date => Moments.DateText(value.Int32),
            ValueKind.Time => Moments.TimeText(value.Int64),
            ValueKind.Timestamp or ValueKind.TimestampTz =>
                Moments.TimestampText(value.Int64, type.Kind == ValueKind.TimestampTz),
            ValueKind.Uuid => value.Uuid.ToString(),
            ValueKind.Bytes => Convert.ToBase64String(value.Bytes),
            _ => value.Text,
        };
    }

    /// <summary>The start of a value, for a message.</summary>
    public static string Brief(Value value, ColumnType type) => value.IsNull ? "null"
        : Of(value, type) is var text && text.Length <= BriefLength ? text
        : string.Concat(text.EnumerateRunes().Take(BriefLength)) + "...";

    /// <summary>Whether it is or holds JSON's own <c>null</c>, which in JSON looks like no value at all.</summary>
    public static bool HasJsonNull(Value value, ColumnType type)
    {
        if (type.Kind != ValueKind.Json || value.IsNull)
        {
            return false;
        }

        for (var each = type.IsArray ? value.Elements : new RowReader(value.Encoded); !each.AtEnd;)
        {
            if (each.Next().Bytes.Trim(" \t\r\n"u8).SequenceEqual("null"u8))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>A row's key as a Kafka record key names it: its text, or a JSON object when it has several columns.</summary>
    public static string Key(ReadOnlySpan<byte> row, Schema schema, IReadOnlyList<int> key)
    {
        if (key is [var only])
        {
            return Of(RowReader.At(row, only), schema[only].Type);
        }

        using var buffer = new ByteBuffer();
        using var json = new Utf8JsonWriter(buffer, JsonOptions);
        json.WriteStartObject();
        foreach (var column in key)
        {
            json.WritePropertyName(schema[column].Name);
            WriteValue(json, RowReader.At(row, column), schema[column].Type);
        }

        json.WriteEndObject();
        json.Flush();
        return Encoding.UTF8.GetString(buffer.Span);
    }

    public static void WriteRow(Utf8JsonWriter json, ReadOnlySpan<byte> row, Schema schema, bool quoteDecimals = true)
    {
        json.WriteStartObject();
        var values = new RowReader(row);
        for (var i = 0; i < schema.Count; i++)
        {
            json.WritePropertyName(schema[i].Name);
            WriteValue(json, values.Next(), schema[i].Type, quoteDecimals);
        }

        json.WriteEndObject();
    }

    /// <param name="quoteDecimals">Most readers of JSON round a number to a double; a string keeps every digit.</param>
    public static void WriteValue(Utf8JsonWriter json, Value value, ColumnType type, bool quoteDecimals = true)
    {
        switch (type.Kind)
        {
            case var _ when value.IsNull:
                json.WriteNullValue();
                break;
            case var _ when type.IsArray && !value.IsList:
                WriteString(json, Of(value, type));
                break;
            case var _ when type.IsArray:
                json.WriteStartArray();
                for (var elements = value.Elements; !elements.AtEnd;)
                {
                    WriteValue(json, elements.Next(), type.Element, quoteDecimals);
                }

                json.WriteEndArray();
                break;
            case ValueKind.Text:
                WriteString(json, value.Bytes);
                break;
            case ValueKind.Json:
                json.WriteRawValue(OnOneLine(value.Bytes), skipInputValidation: true);
                break;
            case ValueKind.Bool:
                json.WriteBooleanValue(value.Bool);
                break;
            case ValueKind.Int or ValueKind.BigInt:
                json.WriteNumberValue(type.Kind == ValueKind.Int ? value.Int32 : value.Int64);
                break;
            case ValueKind.Double when double.IsFinite(value.Double):
                json.WriteNumberValue(value.Double);
                break;
            case ValueKind.Decimal when !quoteDecimals && value.Decimal is [.., >= '0' and <= '9'] digits:
                json.WriteRawValue(digits, skipInputValidation: true);
                break;
            default:
                WriteString(json, Of(value, type));
                break;
        }
    }

    private static void WriteString(Utf8JsonWriter json, ReadOnlySpan<byte> text)
    {
        for (; text.Length > SegmentLength; text = text[SegmentLength..])
        {
            json.WriteStringValueSegment(text[..SegmentLength], isFinalSegment: false);
        }

        json.WriteStringValueSegment(text, isFinalSegment: true);
    }

    private static void WriteString(Utf8JsonWriter json, ReadOnlySpan<char> text)
    {
        for (; text.Length > SegmentLength; text = text[SegmentLength..])
        {
            json.WriteStringValueSegment(text[..SegmentLength], isFinalSegment: false);
        }

        json.WriteStringValueSegment(text, isFinalSegment: true);
    }

    /// <summary>JSON that is laid out in lines would break JSON Lines. No string holds a bare line end.</summary>
    private static ReadOnlySpan<byte> OnOneLine(ReadOnlySpan<byte> json)
    {
        if (!json.ContainsAny((byte)'\n', (byte)'\r'))
        {
            return json;
        }

        var line = json.ToArray().AsSpan();
        line.Replace((byte)'\n', (byte)' ');
        line.Replace((byte)'\r', (byte)' ');
        return line;
    }
}
