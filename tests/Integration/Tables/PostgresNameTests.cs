using ActorEtl.Kit;
using ActorEtl.Shared;
using static ActorEtl.Integration.Tables.TableReading;

namespace ActorEtl.Integration.Tables;

public sealed class PostgresNameTests(SourceFixture fixture) : PostgresSourceTest(fixture)
{
    [Fact]
    public async Task Odd_names_work_and_upper_case_ones_become_lower_case()
    {
        Execute("""""
            CREATE TABLE "A.b'; --" ("/BIC/ZFIELD" int, "order" int, "a""b" text, "MixedCase" int, PRIMARY KEY ("a""b", "order"));
            INSERT INTO "A.b'; --" VALUES (1, 2, 'x', 4), (5, 6, 'y', 8)
            """"");
        var source = Source(
            ("table", "PUBLIC.\"A.b'; --\""),
            ("select", new[] { "MIXEDCASE", "a\"b", "ORDER", "/bic/zfield" }),
            ("split", Map(("ranges", 2))));
        await using var connection = await source.ConnectAsync(null, default);

        Assert.Equal(["MixedCase", "a\"b", "order", "/bic/zfield"], connection.Table.Schema.Select(column => column.Name));
        Assert.Equal([1, 2], connection.Table.NotNull);
        Assert.Equal([1, 2], Assert.Single(connection.Table.UniqueKeys));
        Assert.Equal(["4|x|2|1", "8|y|6|5"], await source.PlannedRowsAsync());
    }

    [Theory]
    [InlineData("events", "1")]
    [InlineData("Events", "2")]
    [InlineData("public.ÄRGER", "3")]
    public async Task A_table_is_found_exactly_or_else_in_another_case(string name, string row)
    {
        Execute("""CREATE VIEW events AS SELECT 1; CREATE VIEW "Events" AS SELECT 2; CREATE VIEW ärger AS SELECT 3""");

        Assert.Equal([row], await Source(("table", name)).PlannedRowsAsync());
    }

    [Theory]
    [InlineData("table", "evnets", "no such table or view. Did you mean `public.events`?")]
    [InlineData("table", "\"T\"", "no such table or view.")]
    [InlineData("table", "TWIN", "could mean ")]
    [InlineData("select", "amuont", "test.yaml:1: `select` names `amuont`, which postgres table t at ")]
    [InlineData("select", "amuont", "Did you mean `amount`?")]
    [InlineData("table", "events", "the columns `ID` and `id` would have the same name in the target, `id`. Leave one out")]
    [InlineData("query", "SELECT 1 a, 2 a", "the columns `a` and `a` would have the same name")]
    [InlineData("query", "SELECT", "has 0 columns")]
    [InlineData("filter", "amuont > 1", "column \"amuont\" does not exist")]
    [InlineData("query", "SELEC 1", "syntax error")]
    public async Task A_check_names_what_is_wrong(string key, string value, string message)
    {
        Execute("""
            CREATE TABLE t (amount int); CREATE TABLE events ("ID" int, id int); CREATE TABLE twin (); CREATE TABLE "Twin" ()
            """);

        var failure = await Assert.ThrowsAnyAsync<ExplainedException>(() => Source((key, value)).CheckAsync(default));

        Assert.IsNotType<OutageException>(failure);
        Assert.Contains(message, failure.Message);
    }

    [Fact]
    public async Task A_column_that_cannot_be_sorted_cannot_split()
    {
        Execute("CREATE TABLE t (p point)");

        var failure = await Assert.ThrowsAsync<UsageException>(() => ConnectAsync(("split", Map(("column", "p")))));

        Assert.Contains("`split.column` cannot be `p`", failure.Message);
    }

    [Fact]
    public async Task A_check_gives_the_columns_the_key_and_the_size()
    {
        Execute("CREATE TABLE t (a text UNIQUE, id int PRIMARY KEY)");
        Execute("INSERT INTO t (id) SELECT generate_series(1, 2000); ANALYZE t");

        Assert.Equal("2 columns, key id, about 2,000 rows", await Source().CheckAsync(default));
        Assert.Equal("1 column", await Source(("query", "SELECT a FROM t")).CheckAsync(default));
    }

    [Theory]
    [InlineData("SELECT nextval('s')")]
    [InlineData("SELECT * FROM t FOR UPDATE")]
    [InlineData("WITH gone AS (DELETE FROM t RETURNING *) SELECT nextval('s') FROM gone")]
    public async Task Nothing_can_be_written_through_a_query(string query)
    {
        Execute("CREATE SEQUENCE s; CREATE TABLE t AS SELECT 1 AS n");

        await Assert.ThrowsAsync<RunException>(() => Source(("query", query)).PlannedRowsAsync());

        Assert.False(PostgresServer.Scalar<bool>(Url, "SELECT is_called FROM s"));
    }

    [Fact]
    public async Task A_user_reads_the_columns_that_are_granted_and_is_told_of_the_others()
    {
        var user = $"reader_{Guid.NewGuid():N}";
        Execute($"""
            CREATE TABLE t AS SELECT n, 'x' AS secret FROM generate_series(1, 2000) n;
            CREATE ROLE {user} LOGIN PASSWORD 'p'; GRANT USAGE ON SCHEMA public TO {user}; GRANT SELECT (n) ON t TO {user}
            """);
        var url = new UriBuilder(Url) { UserName = user, Password = "p" }.ToString();
        try
        {
            var failure = await Assert.ThrowsAsync<RunException>(() => Source(("url", url)).CheckAsync(default));

            Assert.Contains("permission denied for table t. GRANT", failure.Message);
            var granted = Source(("url", url), ("select", "n"), ("split", Map(("ranges", 2))));
            Assert.Equal(2000, (await granted.PlannedRowsAsync()).Count);
        }
        finally
        {
            Execute($"DROP OWNED BY {user}; DROP ROLE {user}");
        }
    }
}
