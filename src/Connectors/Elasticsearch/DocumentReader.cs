using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Elasticsearch;

/// <summary>
/// Turns stored documents back into rows. Values of json columns go round the decoder, which would take a string
/// that holds JSON for that JSON: right for a producer's record, but not for what a sink has stored.
/// </summary>
internal sealed class DocumentReader : IDisposable
{
    private readonly Schema _schema;
    private readonly IReadOnlyList<int> _key;
    private readonly RecordDecoder _values, _keys;
    private readonly ByteBuffer _record = new(), _decoded = new(), _row = new();

    public DocumentReader(Schema schema, IReadOnlyList<int> key)
    {
        // Stored values are renamed and cleaned already.
        var plain = new Schema([.. schema.Select(column => new Column(column.Name, column.Type))]);
        var stored = new Route("stored", default, plain, []);
        (_schema, _key, _values) = (schema, key, new RecordDecoder([stored]));
        _keys = new RecordDecoder([stored with { Key = [.. key.Select(column => schema[column].Name)] }]);
    }

    public StoredRow Read(string id, JsonElement source)
    {
        var fault = Decode(source);
        if (fault is null && _key.Count > 0 && !HasKey(id))
        {
            fault = "Its key does not match its id.";
        }

        return fault is null ? new StoredRow(_row.Span.ToArray()) : new StoredRow(KeyOf(id), $"Document `{id}`: {fault}");
    }

    public void Dispose()
    {
        _record.Dispose();
        _decoded.Dispose();
        _row.Dispose();
    }

    private string? Decode(JsonElement source)
    {
        _decoded.Truncate(0);
        _row.Truncate(0);
        if (_values.Decode(WithoutJsonColumns(source), _decoded).Fault is { } fault)
        {
            return fault;
        }

        var values = new RowReader(_decoded.Span);
        foreach (var column in _schema)
        {
            var value = values.Next();
            try
            {
                if (column.Type.Kind == ValueKind.Json && source.TryGetProperty(column.Name, out var json))
                {
                    WriteJson(json, column.Type.IsArray);
                }
                else
                {
                    _row.Append(value.Encoded);
                }
            }
            catch (JsonException misfit)
            {
                return $"`{column.Name}` ({column.Type}) {misfit.Message}.";
            }
        }

        return null;
    }

    private ReadOnlySpan<byte> WithoutJsonColumns(JsonElement source)
    {
        _record.Truncate(0);
        using var json = new Utf8JsonWriter(_record, RowText.JsonOptions);
        json.WriteStartObject();
        foreach (var column in _schema)
        {
            if (column.Type.Kind != ValueKind.Json && source.TryGetProperty(column.Name, out var value))
            {
                json.WritePropertyName(column.Name);
                json.WriteRawValue(JsonMarshal.GetRawUtf8Value(value), skipInputValidation: true);
            }
        }

        json.WriteEndObject();
        json.Flush();
        return _record.Span;
    }

    private void WriteJson(JsonElement value, bool isArray)
    {
        var row = new RowWriter(_row);
        if (value.ValueKind == JsonValueKind.Null)
        {
            row.Null();
        }
        else if (isArray)
        {
            var start = row.BeginArray();
            var array = value.ValueKind == JsonValueKind.Array ? value : throw new JsonException("is not an array");
            foreach (var element in array.EnumerateArray())
            {
                WriteJson(element, isArray: false);
            }

            row.EndArray(start, ValueKind.Json);
        }
        else
        {
            var start = row.BeginValue();
            JsonCanon.Write(JsonMarshal.GetRawUtf8Value(value), _row);
            row.EndValue(start);
        }
    }

    private bool HasKey(string id) =>
        _key.All(column => !RowReader.At(_row.Span, column).IsNull) && RowText.Key(_row.Span, _schema, _key) == id;

    /// <summary>A row with only the key that an id spells; all nulls when it spells none.</summary>
    private byte[] KeyOf(string id)
    {
        // Quoted, so that a text key which looks like JSON stays text.
        var isText = _key is [var only] && _schema[only].Type.Kind != ValueKind.Json;
        _row.Truncate(0);
        if (_keys.DecodeKey(0, isText ? JsonSerializer.SerializeToUtf8Bytes(id) : Encoding.UTF8.GetBytes(id), _row) is not null)
        {
            for (var column = 0; column < _schema.Count; column++)
            {
                new RowWriter(_row).Null();
            }
        }

        return _row.Span.ToArray();
    }
}
