using ActorEtl.Connectors.Odbc.Driver;
using ActorEtl.Connectors.Odbc.Reading;
using ActorEtl.Connectors.Postgres.Source;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;

namespace ActorEtl.Connectors.Odbc.Dialects;

/// <summary>The one state of the database that a connection reads. A table that is rewritten later looks empty in it.</summary>
internal sealed class PostgresSnapshot(Connection connection, string label)
{
    private bool _isImported, _isFixed;

    /// <param name="imported">Another connection's snapshot, as a literal.</param>
    public void Begin(string? imported)
    {
        // The server sees no deadlock when a change waits for the snapshot's holder, and a reader behind that change.
        connection.Query("SELECT set_config('lock_timeout', '30s', false) WHERE current_setting('lock_timeout') = '0'");
        connection.BeginRepeatableRead();
        _isImported = _isFixed = imported is not null;
        try
        {
            if (_isImported)
            {
                connection.Statement.Execute($"SET TRANSACTION SNAPSHOT {imported}");
            }
        }
        catch (DriverException gone) when (gone.State is "22023" or "42704" or "55000")
        {
            throw new SnapshotLostException($"{label}: the connection that held the run's snapshot has ended.");
        }
    }

    public string? Export() => connection.Query("SELECT pg_export_snapshot()")[0][0];

    /// <summary>Keeps a query's tables from changing, and checks that the snapshot still sees their rows.</summary>
    /// <param name="query">It may ask the catalog, and is then asked anew in a new snapshot.</param>
    public void Hold(Func<string> query)
    {
        if (!_isFixed)
        {
            // A snapshot is taken before the wait for a lock, so a change that is under way is waited out in an earlier one.
            Lock(query);
            connection.RollBack();
            _isFixed = true;
        }

        Lock(query);
        if (connection.Query(ReadTransaction.Rewritten) is [[var table], ..])
        {
            var message = $"{label}: {table} was rewritten after the snapshot was taken.";
            throw _isImported ? new SnapshotLostException(message) : new OutageException(message);
        }
    }

    private void Lock(Func<string> query)
    {
        try
        {
            connection.Query($"SELECT * FROM (\n{query()}\n) actoretl_query LIMIT 0");
        }
        catch (DriverException wait) when (_isImported && wait.State == "55P03")
        {
            // Only the end of the snapshot's holder lets the change, and then us, go on.
            throw new SnapshotLostException($"{label}: another session waits to change the table.");
        }
    }
}
