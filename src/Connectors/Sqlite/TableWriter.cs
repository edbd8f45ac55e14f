using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Sqlite;

/// <summary>Writes rows within one transaction, so that a row that is refused leaves no trace.</summary>
internal sealed class TableWriter(Database database, Target target, Table table) : IDisposable
{
    private readonly ValueBinder _binder = new();
    private readonly bool[] _isKey = [.. Enumerable.Range(0, target.Schema.Count).Select(target.Key.Contains)];
    private Statement? _put, _overwrite, _delete;

    /// <summary>
    /// Returns why the row was refused, or null. After a refusal the transaction may be gone, because a trigger can
    /// answer with RAISE(ROLLBACK).
    /// </summary>
    public string? Write(SinkRow row)
    {
        var statement = row.Action switch
        {
            RowAction.Delete => _delete ??= database.Prepare(target.DeleteSql),
            RowAction.Overwrite => _overwrite ??= database.Prepare(target.PutSql(table, guarded: false)),
            _ => _put ??= database.Prepare(target.PutSql(table, guarded: true)),
        };
        var values = new RowReader(row.Values.Span);
        for (var i = 0; i < _isKey.Length; i++)
        {
            var value = values.Next();
            if ((_isKey[i] || row.Action != RowAction.Delete)
                && !_binder.TryBind(statement, i, value, target.Schema[i].Type, table.Columns[i].Affinity))
            {
                // A key that the table cannot hold is not there to delete, and its altered form is another row's.
                return row.Action == RowAction.Delete ? null : WouldAlter(i, value);
            }
        }

        return table.HasTriggers || table.HasForeignKeys ? RunInSavepoint(statement) : statement.TryRun();
    }

    public void Dispose()
    {
        _put?.Dispose();
        _overwrite?.Dispose();
        _delete?.Dispose();
        _binder.Dispose();
    }

    /// <summary>A failed statement undoes itself, but not after RAISE(FAIL), and a deferred key fails only the commit.</summary>
    private string? RunInSavepoint(Statement statement)
    {
        database.Execute("SAVEPOINT one_row");
        var refusal = statement.TryRun() ?? (database.BreaksForeignKey ? "FOREIGN KEY constraint failed" : null);
        if (database.InTransaction)
        {
            if (refusal is not null)
            {
                database.Execute("ROLLBACK TO one_row");
            }

            database.Execute("RELEASE one_row");
        }

        return refusal;
    }

    private string WouldAlter(int column, Value value)
    {
        var text = RowText.Of(value, target.Schema[column].Type);
        return $"column `{table.Columns[column].Name}` is declared {table.Columns[column].Type}, so SQLite would alter the "
            + $"value `{(text.Length > 60 ? text[..60] + "..." : text)}`; a TEXT column keeps it";
    }
}
