using System.Data.Common;
using Npgsql;

namespace ActorEtl.Connectors.Postgres;

/// <summary>Opens connections on which every wait has a bound and every commit is durable.</summary>
internal sealed class Server : IAsyncDisposable
{
    private const int AnswerSeconds = 120;

    // A timeout that the user or the server has set stands. The time zone is left alone, since defaults and triggers read it.
    private const string Settings = """
        SELECT set_config(name, value, false) FROM (VALUES
            ('lock_timeout', '0', '30s'), ('idle_in_transaction_session_timeout', '0', '60s'), ('synchronous_commit', 'off', 'on')
        ) wanted (name, unset, value) WHERE current_setting(name) = unset;
        SET default_transaction_isolation = 'read committed';
        SET extra_float_digits = 3;
        SET jit = off
        """;

    private readonly NpgsqlDataSource _source;

    public Server(NpgsqlConnectionStringBuilder url)
    {
        var builder = new NpgsqlDataSourceBuilder(url.ConnectionString)
            .ConfigureTypeLoading(types => types.EnableTypeLoading(false));
        var settings = builder.ConnectionStringBuilder;
        var given = new DbConnectionStringBuilder { ConnectionString = url.ConnectionString };
        if (url.CommandTimeout == 0 || !given.ContainsKey("Command Timeout"))
        {
            settings.CommandTimeout = AnswerSeconds;
        }

        if (url.Host?.Contains(',', StringComparison.Ordinal) == true)
        {
            settings.TargetSessionAttributes ??= "read-write";
        }

        // The sink keeps its own connections, each with its stage.
        (settings.Pooling, settings.Multiplexing, settings.Enlist, settings.MaxAutoPrepare) = (false, false, false, 0);
        settings.Timeout = url.Timeout == 0 ? AnswerSeconds : url.Timeout;
        settings.ApplicationName ??= "actoretl";
        settings.ClientEncoding = "UTF8";
        settings.TcpKeepAlive = true;
        _source = builder.Build();
    }

    /// <param name="setUp">More statements to run first.</param>
    public async Task<Session> OpenAsync(string setUp, CancellationToken cancel)
    {
        var session = new Session(await _source.OpenConnectionAsync(cancel));
        try
        {
            await using var command = new NpgsqlCommand($"SELECT pg_backend_pid(); {Settings}; {setUp}", session.Connection);
            session.Backend = (int)(await command.ExecuteScalarAsync(cancel))!;
            return session;
        }
        catch
        {
            await session.DisposeAsync();
            throw;
        }
    }

    public ValueTask DisposeAsync() => _source.DisposeAsync();
}
