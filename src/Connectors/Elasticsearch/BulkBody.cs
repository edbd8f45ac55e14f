using System.Globalization;
using System.Text;
using System.Text.Json;
using System.Text.Unicode;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Elasticsearch;

internal enum Verb : byte
{
    /// <summary>Index under the key. A conflict means that the row is superseded.</summary>
    Put,

    /// <summary>Index under the key. A conflict is overcome.</summary>
    Overwrite,

    /// <summary>Delete the key. A conflict is overcome.</summary>
    Delete,

    /// <summary>Create under the record's identity. A conflict means that it has landed before.</summary>
    AppendOnce,

    /// <summary>Index under an id that the server makes.</summary>
    Append,
}

/// <param name="Version">In the server's range, or null to let the server count.</param>
internal readonly record struct Operation(int Row, Verb Verb, long? Version);

/// <summary>Operations as the lines of a `_bulk` request. Any run of them is a request of its own.</summary>
internal sealed class BulkBody : IDisposable
{
    private const int IdBytes = 512;

    private readonly ByteBuffer _lines = new(64 << 10);
    private readonly ByteBuffer _id = new();
    private readonly List<(Operation Operation, int Start)> _operations = [];
    private readonly Utf8JsonWriter _json;
    private readonly Schema _schema;
    private readonly IReadOnlyList<int> _key;
    private readonly int _lastDouble;

    public BulkBody(Schema schema, IReadOnlyList<int> key)
    {
        (_schema, _key, _json) = (schema, key, new Utf8JsonWriter(_lines, RowText.JsonOptions));
        _lastDouble = schema.ToList().FindLastIndex(column => column.Type.Kind == ValueKind.Double);
    }

    public int Count => _operations.Count;

    public int Length => _lines.Length;

    public Operation this[int index] => _operations[index].Operation;

    public ReadOnlyMemory<byte> Lines(int from, int to) =>
        _lines.Memory[_operations[from].Start..(to < Count ? _operations[to].Start : Length)];

    /// <summary>Adds the operation, or returns why the server cannot take it. One bad id would fail its whole request.</summary>
    public string? Add(Operation operation, in SinkRow row)
    {
        var id = Id(operation.Verb, row);
        if (operation.Verb != Verb.Append && id.Length is 0 or > IdBytes)
        {
            return $"the key has {id.Length} bytes, and a document's id takes 1 to {IdBytes}";
        }

        if (operation.Verb != Verb.Delete && FindNonFinite(row.Values.Span) is { } column)
        {
            return $"`{column.Name}` is NaN or infinite, and an index holds only finite numbers";
        }

        _operations.Add((operation, Length));
        WriteAction(operation, id);
        if (operation.Verb != Verb.Delete)
        {
            var start = Length;
            RowText.WriteRow(_json, row.Values.Span, _schema);
            _json.Flush();

            // A json value is copied as it is, and a line break between its tokens would end the document early.
            _lines.Span[start..].Replace((byte)'\n', (byte)' ');
            EndLine();
        }

        return null;
    }

    public void Clear()
    {
        _operations.Clear();
        _lines.Truncate(0);
    }

    public void Dispose()
    {
        _json.Dispose();
        _lines.Dispose();
        _id.Dispose();
    }

    private ReadOnlySpan<byte> Id(Verb verb, in SinkRow row)
    {
        _id.Truncate(0);
        switch (verb)
        {
            case Verb.Append:
                break;
            case Verb.AppendOnce:
                var (stream, offset) = row.Id;
                Utf8.TryWrite(_id.GetSpan(64), CultureInfo.InvariantCulture, $"{stream:x32}-{offset}", out var length);
                _id.Advance(length);
                break;
            case var _ when _key is [var only] && RowReader.At(row.Values.Span, only).IsNull:
                break;
            case var _ when _key is [var only] && _schema[only].Type is { Kind: ValueKind.Text, IsArray: false }:
                return RowReader.At(row.Values.Span, only).Bytes;
            default:
                Encoding.UTF8.GetBytes(RowText.Key(row.Values.Span, _schema, _key), _id);
                break;
        }

        return _id.Span;
    }

    private void WriteAction(Operation operation, ReadOnlySpan<byte> id)
    {
        _json.WriteStartObject();
        _json.WriteStartObject(
            operation.Verb switch { Verb.Delete => "delete"u8, Verb.AppendOnce => "create"u8, _ => "index"u8 });
        if (!id.IsEmpty)
        {
            _json.WriteString("_id"u8, id);
        }

        if (operation.Version is { } version)
        {
            _json.WriteNumber("version"u8, version);
            _json.WriteString("version_type"u8, "external_gte"u8);
        }

        _json.WriteEndObject();
        _json.WriteEndObject();
        EndLine();
    }

    private void EndLine()
    {
        _json.Flush();
        _json.Reset();
        _lines.AppendByte((byte)'\n');
    }

    private Column? FindNonFinite(ReadOnlySpan<byte> row)
    {
        var values = new RowReader(row);
        for (var column = 0; column <= _lastDouble; column++)
        {
            var value = values.Next();
            var type = _schema[column].Type;
            if (type.Kind != ValueKind.Double || value.IsNull)
            {
                continue;
            }

            for (var numbers = type.IsArray ? value.Elements : new RowReader(value.Encoded); !numbers.AtEnd;)
            {
                if (numbers.Next() is { IsNull: false } number && !double.IsFinite(number.Double))
                {
                    return _schema[column];
                }
            }
        }

        return null;
    }
}
