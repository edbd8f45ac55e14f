using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Elasticsearch;

/// <summary>Turns stored documents back into rows.</summary>
internal sealed class DocumentReader : IDisposable
{
    private readonly Schema _schema;
    private readonly IReadOnlyList<int> _key;
    private readonly StoredValues _values;
    private readonly RecordDecoder _keys;
    private readonly ByteBuffer _row = new();

    public DocumentReader(Schema schema, IReadOnlyList<int> key)
    {
        // Stored values are renamed and cleaned already.
        var plain = new Schema([.. schema.Select(column => new Column(column.Name, column.Type))]);
        (_schema, _key, _values) = (schema, key, new StoredValues(schema));
        var stored = new Route("stored", default, plain, []) { IsFromTable = true };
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

    public void Dispose() => _row.Dispose();

    private string? Decode(JsonElement source)
    {
        _row.Truncate(0);
        foreach (var (place, column) in _schema.Index())
        {
            var json = source.TryGetProperty(column.Name, out var value) ? JsonMarshal.GetRawUtf8Value(value) : "null"u8;
            if (_values.ReadJson(json, place, _row) is { } cause)
            {
                return $"`{column.Name}` ({column.Type}): {Causes.Show(json)} {cause}.";
            }
        }

        return null;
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
