using ActorEtl.Connectors.Sqlite;
using ActorEtl.Kit;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;
using Microsoft.Data.Sqlite;

namespace ActorEtl.Integration.Sqlite;

/// <summary>A database file of one test's own, with sinks on it and a user's view of it.</summary>
internal sealed class SqliteBed : IAsyncDisposable
{
    private readonly TempFolder _folder = new();
    private readonly List<ISink> _sinks = [];

    public string Path => _folder["test.db"];

    public Settings Settings(string table = "t", string? path = null) =>
        Setup.Settings(SqliteSink.Kind, ("path", path ?? Path), ("table", table));

    public ISink Sink(Schema schema, string[] key, string[]? version = null, WriteMode? mode = null, Settings? settings = null)
    {
        _sinks.Add(Setup.Sink(SqliteSink.Kind, settings ?? Settings(), schema, key, version, mode));
        return _sinks[^1];
    }

    public SqliteConnection Connect(string? path = null)
    {
        var connection = new SqliteConnection($"Data Source={path ?? Path};Pooling=false");
        connection.Open();
        return connection;
    }

    /// <summary>Runs statements, and returns each row as "a|b".</summary>
    public List<string> Sql(string sql, string? path = null)
    {
        using var connection = Connect(path);
        using var reader = new SqliteCommand(sql, connection).ExecuteReader();
        var rows = new List<string>();
        while (reader.Read())
        {
            var values = Enumerable.Range(0, reader.FieldCount).Select(i => reader.IsDBNull(i) ? "" : reader.GetString(i));
            rows.Add(string.Join('|', values));
        }

        return rows;
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var sink in _sinks)
        {
            await sink.DisposeAsync();
        }

        _folder.Dispose();
    }
}

internal static class SinkShorthand
{
    public static Task<IReadOnlyList<RowFault>> PutAsync(this ISink sink, params byte[][] rows) =>
        sink.WriteAsync(new WriteBatch([.. rows.Select((row, i) => new SinkRow(row, Id: new RecordId(1, i)))], []), default);
}
