using Npgsql;

namespace ActorEtl.Connectors.Postgres;

/// <param name="Arguments">The values of $1, $2 and so on.</param>
internal sealed record Statement(string Text, params object[] Arguments);

/// <summary>One open connection. Closing it rolls back whatever it has not committed.</summary>
internal sealed class Session(NpgsqlConnection connection) : IAsyncDisposable
{
    public NpgsqlConnection Connection => connection;

    /// <summary>The server's process for this connection. Behind a pooler it is not the one that Npgsql was told.</summary>
    public int Backend { get; set; }

    /// <summary>How long to wait for each answer, where the URL's bound is too short.</summary>
    public TimeSpan? Patience { get; set; }

    /// <summary>
    /// Starts a transaction with the next request, at no cost of its own. A COMMIT or ROLLBACK statement ends it.
    /// </summary>
    public async Task BeginAsync(CancellationToken cancel) => await connection.BeginTransactionAsync(cancel);

    /// <summary>
    /// Sends the statements in one round trip. They are planned afresh, for the sizes that the tables have now.
    /// </summary>
    public async Task ExecuteAsync(IEnumerable<Statement> statements, CancellationToken cancel)
    {
        await using var batch = Batch(statements);
        await batch.ExecuteNonQueryAsync(cancel);
    }

    /// <summary>Returns how many rows the statement changed, as the server counted them.</summary>
    public async Task<long> ChangeAsync(string statement, CancellationToken cancel)
    {
        await using var batch = Batch([new(statement)]);
        await batch.ExecuteNonQueryAsync(cancel);
        return (long)batch.BatchCommands[0].Rows;
    }

    /// <summary>Runs statements that are separated by semicolons.</summary>
    public async Task RunAsync(string script, CancellationToken cancel, TimeSpan? patience = null)
    {
        await using var command = new NpgsqlCommand(script, connection);
        command.CommandTimeout = (int?)(patience ?? Patience)?.TotalSeconds ?? command.CommandTimeout;
        await command.ExecuteNonQueryAsync(cancel);
    }

    /// <param name="prepare">Keeps the plan, for a query that is sent often and whose best plan never changes.</param>
    public async Task<List<T>> QueryAsync<T>(
        Statement query, Func<NpgsqlDataReader, T> read, CancellationToken cancel, bool prepare = false)
    {
        await using var batch = Batch([query]);
        if (prepare)
        {
            await batch.PrepareAsync(cancel);
        }

        await using var reader = await batch.ExecuteReaderAsync(cancel);
        return await ReadAsync(reader, read, cancel);
    }

    public async Task<T> ScalarAsync<T>(Statement query, CancellationToken cancel) =>
        (await QueryAsync(query, row => row.GetFieldValue<T>(0), cancel)).Single();

    /// <summary>Reads one result, and moves on to the next.</summary>
    public static async Task<List<T>> ReadAsync<T>(
        NpgsqlDataReader reader, Func<NpgsqlDataReader, T> read, CancellationToken cancel)
    {
        var rows = new List<T>();
        while (await reader.ReadAsync(cancel))
        {
            rows.Add(read(reader));
        }

        await reader.NextResultAsync(cancel);
        return rows;
    }

    public NpgsqlBatch Batch(IEnumerable<Statement> statements)
    {
        var batch = new NpgsqlBatch(connection) { Timeout = (int?)Patience?.TotalSeconds ?? connection.CommandTimeout };
        foreach (var statement in statements)
        {
            var command = new NpgsqlBatchCommand(statement.Text);
            command.Parameters.AddRange(statement.Arguments.Select(value => new NpgsqlParameter { Value = value }).ToArray());
            batch.BatchCommands.Add(command);
        }

        return batch;
    }

    public async ValueTask DisposeAsync()
    {
        try
        {
            await connection.DisposeAsync();
        }
        catch (NpgsqlException)
        {
            // The connection is gone either way, and whatever broke it has been reported by the call that met it.
        }
    }
}
