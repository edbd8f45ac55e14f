using System.Text.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Shared.Json;

/// <summary>
/// Reads back what a sink stored in <see cref="RowText"/>'s spelling, whatever its size. JSON goes round the decoder, which
/// would take a string that holds JSON for that JSON: right for a producer's record, but not here. Each method returns
/// the cause of a fault, or null. After a fault the row may end in a part of a value.
/// </summary>
internal sealed class StoredValues(Schema schema)
{
    private static readonly JsonReaderOptions AnyDepth = new() { MaxDepth = int.MaxValue };

    // Stored values are renamed and cleaned already.
    private readonly ColumnPlan[] _columns =
        [.. schema.Select(column => new ColumnPlan(new Column(column.Name, column.Type), []) { IsFromTable = true })];

    private readonly ValueWriter _values = new();

    /// <summary>Appends a value that <see cref="RowText.Of"/> spelled.</summary>
    public string? ReadText(ReadOnlySpan<byte> text, int column, ByteBuffer row)
    {
        var type = _columns[column].Type;
        _values.BeginRecord();
        return type.Kind == ValueKind.Json && !(type.IsArray && ArrayShape.IsSpelledBy(text))
            ? Read(text, column, row, isNullAValue: !type.IsArray)
            : _values.Write(JsonToken.OfText(text), _columns[column], row);
    }

    /// <summary>Appends a value that <see cref="RowText.WriteValue"/> spelled.</summary>
    public string? ReadJson(ReadOnlySpan<byte> json, int column, ByteBuffer row)
    {
        _values.BeginRecord();
        return Read(json, column, row, isNullAValue: false);
    }

    private static void WriteJson(ReadOnlySpan<byte> json, ByteBuffer row)
    {
        var start = new RowWriter(row).BeginValue();
        JsonCanon.WriteWithoutLoss(json, row);
        new RowWriter(row).EndValue(start);
    }

    private static void WriteJsonElements(ReadOnlySpan<byte> json, ByteBuffer row)
    {
        var reader = new Utf8JsonReader(json, AnyDepth);
        var start = new RowWriter(row).BeginArray();
        reader.Read();
        while (reader.Read() && reader.TokenType != JsonTokenType.EndArray)
        {
            var from = (int)reader.TokenStartIndex;
            if (reader.TokenType == JsonTokenType.Null)
            {
                new RowWriter(row).Null();
                continue;
            }

            reader.Skip();
            WriteJson(json[from..(int)reader.BytesConsumed], row);
        }

        new RowWriter(row).EndArray(start, ValueKind.Json);
    }

    private string? Read(ReadOnlySpan<byte> json, int column, ByteBuffer row, bool isNullAValue)
    {
        JsonToken value;
        try
        {
            var reader = new Utf8JsonReader(json, AnyDepth);
            reader.Read();
            value = JsonToken.Read(ref reader, json);
            reader.Read();
        }
        catch (JsonException error)
        {
            return JsonSyntax.Explain(error, json);
        }

        switch (_columns[column].Type)
        {
            case var type when type.Kind != ValueKind.Json || (value.IsNull && !isNullAValue):
                return _values.Write(value, _columns[column], row);
            case { IsArray: false }:
                WriteJson(json, row);
                return null;
            case var _ when value.Type == JsonTokenType.StartArray:
                WriteJsonElements(json, row);
                return null;
            default:
                return "is not an array";
        }
    }
}
