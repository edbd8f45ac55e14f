using System.Text.Json.Nodes;
using ActorEtl.Kit;
using Npgsql;

namespace ActorEtl.Cluster;

/// <summary>
/// A table `events` in one database, to be copied to `events` in another. The filter `gate(id)` takes every row, but holds
/// up the readers half way for as long as the test keeps the gate shut.
/// </summary>
public abstract class CopyWorld(SharedPostgres postgres) : World(postgres)
{
    protected const int Rows = 40_000, Ranges = 20;
    protected const string Gated = "filter: gate(id), split: {column: id, ranges: 20}";

    private NpgsqlConnection _gate;

    protected string Source { get; } = postgres.Server.CreateDatabase();

    protected string Target
    {
        get => Variables["POSTGRES_URL"];
        set => Variables["POSTGRES_URL"] = value;
    }

    public override async Task DisposeAsync()
    {
        OpenGate();
        await base.DisposeAsync();
    }

    protected void FillSource(int rows = Rows) => InSource($"""
        create table events (id bigint primary key, name text, amount numeric(12,2), at timestamp);
        insert into events select n, 'event ' || n, n / 100.0, timestamp '2024-01-01' + n * interval '1 minute'
        from generate_series(1, {rows}) n;
        analyze events;
        create function gate(id bigint) returns bool language sql as $$
            select case when id > {Rows / 2} and id % 500 = 0 and current_query() !~* 'order by|max[(]|count[(]'
                then pg_advisory_xact_lock_shared(1) is not null else true end $$
        """);

    protected void Copy(
        string from = "", string step = "key: id", string? mode = null, string kind = "postgres", string more = "")
    {
        (Variables["SOURCE_URL"], Variables["SOURCE_ODBC"]) = (Source, OdbcStrings.ForPostgres(Source));
        var server = kind == "postgres" ? "url: \"${SOURCE_URL}\"" : "connection: \"${SOURCE_ODBC}\"";
        Folder.Write(File, $$"""
            name: test
            steps:
              copy:
                from:
                  {{kind}}: { {{server}}, {{(from.Contains("query:") ? "" : "table: events,")}} {{from}} }
                {{step.Replace("; ", "\n    ")}}
                to:
                  - postgres: {url: "${POSTGRES_URL}", table: events{{(mode is null ? "" : $", mode: {mode}")}} }
                  {{more.Replace("; ", "\n      ")}}
            """);
    }

    protected void InSource(string sql) => PostgresServer.Execute(Source, sql);

    protected void InTarget(string sql) => PostgresServer.Execute(Target, sql);

    protected List<string> OfTarget(string sql) => PostgresServer.Rows(Target, sql);

    protected async Task<JsonObject> Run(params string[] more) => (await Do(["run", File, "--json", .. more])).Items.Single();

    protected static string Digest(string database)
    {
        try
        {
            return PostgresServer.Rows(database, "select count(*), sum(hashtext(e::text)) from events e").Single();
        }
        catch (PostgresException missing) when (missing.SqlState == PostgresErrorCodes.UndefinedTable)
        {
            return "no table";
        }
    }

    protected void TargetEqualsSource()
    {
        Assert.Equal(Digest(Source), Digest(Target));
        Assert.Empty(Stages());
    }

    protected List<string> Stages() =>
        OfTarget("select tablename from pg_tables where schemaname = 'actoretl' and tablename not like 'sink\\_%'");

    protected void ShutGate()
    {
        _gate = PostgresServer.Open(Source);
        using var shut = new NpgsqlCommand("select pg_advisory_lock(1)", _gate);
        shut.ExecuteNonQuery();
    }

    protected void OpenGate()
    {
        using var gate = Interlocked.Exchange(ref _gate, null);
        using var open = new NpgsqlCommand("select pg_advisory_unlock(1)", gate);
        _ = gate is null ? 0 : open.ExecuteNonQuery();
    }

    /// <summary>The source's processes that wait at the gate.</summary>
    protected List<string> AtGate() => PostgresServer.Rows(
        Source, "select pid from pg_stat_activity where datname = current_database() and wait_event = 'advisory'");

    protected Task UntilAtGate(int readers) => Until(() => AtGate().Count >= readers, $"{readers} readers wait at the gate");
}
