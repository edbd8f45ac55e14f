using ActorEtl.Kit;
using ActorEtl.Shared;
using ActorEtl.Shared.Postgres;
using Npgsql;

namespace ActorEtl.Integration.Postgres;

public sealed class PostgresServerTests
{
    [SkippableFact]
    public void The_test_server_keeps_rows_through_a_crash_and_leaves_nothing_behind()
    {
        Skip.If(PostgresServer.IsExternal, PostgresServer.NotOurs);
        using var server = PostgresServer.Start();
        var url = server.CreateDatabase();
        var folder = Path.GetDirectoryName(PostgresServer.Scalar<string>(url, "SHOW data_directory"));
        PostgresServer.Execute(url, "CREATE TABLE t AS SELECT 'é' AS a, null AS b");

        server.Stop();
        var down = Assert.ThrowsAny<NpgsqlException>(() => PostgresServer.Open(url));
        Assert.IsType<OutageException>(PostgresErrors.Explain(down, "test"));
        server.Restart();
        Assert.Equal(["é|null|on"], PostgresServer.Rows(url, "SELECT *, current_setting('fsync') FROM t"));

        server.Dispose();
        Assert.False(Directory.Exists(folder));
        Assert.ThrowsAny<NpgsqlException>(() => PostgresServer.Open(url));
    }
}
