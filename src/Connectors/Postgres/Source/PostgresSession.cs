using System.Runtime.CompilerServices;
using ActorEtl.Connectors.Tables;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Postgres;
using ActorEtl.Shared.Rows;
using Npgsql;

namespace ActorEtl.Connectors.Postgres.Source;

/// <summary>One connection of the postgres source.</summary>
internal sealed class PostgresSession : ISqlSession
{
    /// <summary>How much longer than for any other answer a query may take for its first row.</summary>
    public const int FirstRowFactor = 12;

    private const int ReadBufferBytes = 256 << 10;

    private readonly Server _server;
    private readonly Session _session;
    private readonly string _label;
    private readonly TimeSpan _patience;
    private readonly bool _isImported;
    private readonly ReadTransaction _transaction;
    private readonly SourceCatalog _catalog;

    /// <summary>Locks again what was described, and says whether its columns are still the same.</summary>
    private Func<CancellationToken, Task<bool>>? _isUnchanged;

    private bool _readsByIndex;

    private PostgresSession(Server server, Session session, string label, TimeSpan patience, bool isImported)
    {
        (_server, _session, _label, _patience, _isImported) = (server, session, label, patience, isImported);
        _transaction = new ReadTransaction(session.Connection, patience);
        _catalog = new SourceCatalog(_transaction, label);
    }

    public SqlDialect Dialect => PostgresDialect.Instance;

    public static NpgsqlConnectionStringBuilder ForReading(NpgsqlConnectionStringBuilder url, TimeSpan patience)
    {
        // COPY has no timeout of its own until its first row has come. Every other command sets one.
        var settings = new NpgsqlConnectionStringBuilder(url.ConnectionString)
        {
            ReadBufferSize = ReadBufferBytes,
            CommandTimeout = FirstRowFactor * (int)patience.TotalSeconds,
        };
        if (url.Host?.Contains(',', StringComparison.Ordinal) == true)
        {
            // A snapshot lives on one server, so every connection must come to the same. A standby will do.
            (settings.TargetSessionAttributes, settings.LoadBalanceHosts) = (url.TargetSessionAttributes ?? "any", false);
        }

        return settings;
    }

    /// <param name="server">It is disposed with the session.</param>
    public static async Task<PostgresSession> OpenAsync(
        Server server, string label, TimeSpan patience, string? snapshot, CancellationToken cancel)
    {
        PostgresSession? session = null;
        try
        {
            session = new PostgresSession(server, await server.OpenAsync("", cancel), label, patience, snapshot is not null);
            await (snapshot is null ? session._transaction.BeginAsync(cancel) : session._transaction.ImportAsync(snapshot, label, cancel));
            return session;
        }
        catch (Exception failure)
        {
            await (session?.DisposeAsync() ?? server.DisposeAsync());
            throw PostgresErrors.Explain(failure, label);
        }
    }

    public Task<SourceTable> FindAsync(SourceName name, CancellationToken cancel) => ExplainedAsync(async () =>
    {
        var (id, sql) = await _catalog.LocateAsync(name, cancel);
        await LockAsync($"SELECT FROM {sql}", cancel);
        var fields = await _catalog.FieldsAsync(id, cancel);
        _isUnchanged = async later =>
        {
            await LockAsync($"SELECT FROM {sql}", later);
            return fields.SequenceEqual(await _catalog.FieldsAsync((await _catalog.LocateAsync(name, later)).Id, later));
        };
        return await _catalog.DescribeAsync(id, sql, await _catalog.ColumnsAsync(fields, cancel), cancel);
    });

    public Task<IReadOnlyList<SourceColumn>> DescribeAsync(string query, CancellationToken cancel) =>
        ExplainedAsync<IReadOnlyList<SourceColumn>>(async () =>
        {
            var fields = await LockAsync(query, cancel);
            _isUnchanged ??= async later => fields.SequenceEqual(await LockAsync(query, later));
            return await _catalog.ColumnsAsync(fields, cancel);
        });

    public Task<string?> ShareSnapshotAsync(CancellationToken cancel) => ExplainedAsync<string?>(async () =>
    {
        if (!_transaction.IsFixed)
        {
            await _transaction.FixAsync(cancel);
            _readsByIndex = false;
            if (_isUnchanged is not null && !await _isUnchanged(cancel))
            {
                throw new RunException($"{_label}: its columns were changed as the run began. Run it again.");
            }
        }

        return await _transaction.ExportAsync(cancel);
    });

    public IAsyncEnumerable<RowBlock> ReadAsync(string query, IReadOnlyList<SourceColumn> columns, CancellationToken cancel) =>
        CopyAsync(query, columns, byIndex: false, cancel);

    public IAsyncEnumerable<RowBlock> ReadRangeAsync(string query, IReadOnlyList<SourceColumn> columns, CancellationToken cancel) =>
        CopyAsync(query, columns, byIndex: true, cancel);

    public async ValueTask DisposeAsync()
    {
        await _session.DisposeAsync();
        await _server.DisposeAsync();
    }

    private async IAsyncEnumerable<RowBlock> CopyAsync(
        string query, IReadOnlyList<SourceColumn> columns, bool byIndex, [EnumeratorCancellation] CancellationToken cancel)
    {
        // The planner would scan the whole table for a range that it takes to be large, and start workers for each.
        if (byIndex != _readsByIndex)
        {
            var (scans, workers) = byIndex ? ("off", "0") : ("DEFAULT", "DEFAULT");
            _readsByIndex = await ExplainedAsync(async () =>
            {
                await _transaction.RunAsync(
                    $"SET LOCAL enable_seqscan = {scans}; SET LOCAL max_parallel_workers_per_gather = {workers}", cancel);
                return byIndex;
            });
        }

        using var copy = new CopyReader(_session.Connection, query, columns, _label, _patience, cancel);
        while (copy.Read() is { } block)
        {
            yield return JsonColumns.MakeCanonical(block, columns);
        }
    }

    /// <summary>Describes a query, keeps its tables from changing, and makes sure that the snapshot still sees their rows.</summary>
    private async Task<List<Field>> LockAsync(string query, CancellationToken cancel)
    {
        List<Field> fields;
        try
        {
            fields = await _transaction.FieldsAsync(query, cancel);
        }
        catch (PostgresException wait) when (_isImported && wait.SqlState == PostgresErrorCodes.LockNotAvailable)
        {
            // Whoever wants to change the table waits for the snapshot's holder, and we behind them: only its end helps.
            throw new SnapshotLostException($"{_label}: another session waits to change the table.", wait);
        }

        if (await _transaction.FindRewrittenAsync(cancel) is not { } table)
        {
            return fields;
        }

        var message = $"{_label}: {table} was rewritten after the snapshot was taken.";
        throw _isImported ? new SnapshotLostException(message) : new OutageException(message);
    }

    private async Task<T> ExplainedAsync<T>(Func<Task<T>> call)
    {
        try
        {
            return await call();
        }
        catch (Exception failure) when (PostgresErrors.Explain(failure, _label) is var explained && explained != failure)
        {
            throw explained;
        }
    }
}
