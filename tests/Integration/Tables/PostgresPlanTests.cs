using ActorEtl.Kit;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Rows;
using static ActorEtl.Integration.Tables.TableReading;

namespace ActorEtl.Integration.Tables;

public sealed class PostgresPlanTests(SourceFixture fixture) : PostgresSourceTest(fixture)
{
    [Fact]
    public async Task A_large_table_is_sampled_whatever_its_statistics_say_and_read_by_index()
    {
        Execute("""
            CREATE UNLOGGED TABLE t (mandt varchar(3), id int8, part int4, filler char(20)) WITH (autovacuum_enabled = off);
            INSERT INTO t VALUES ('100', 0, 0, ''); ANALYZE t;
            INSERT INTO t SELECT '100', n::int8 * n, n, '' FROM generate_series(1, 999999) n;
            ALTER TABLE t ADD PRIMARY KEY (mandt, id);
            UPDATE pg_class SET reltuples = 1 WHERE relname = 't'
            """);
        await using (var keyed = await ConnectAsync(("select", "id")))
        {
            var plan = await keyed.PlanAsync(null, default);
            var counts = await CountsAsync(keyed, plan);

            Assert.Matches(@"^[2-7] ranges of \(mandt, id\)$", plan.Method);
            Assert.Equal(1_000_000, counts.Sum());
            Assert.All(counts, count => Assert.InRange(count, 0.3 * counts.Average(), 2 * counts.Average()));
        }

        // Only a session itself sees the scans of its open transaction, so a filter asks, and fails in a full scan.
        var scans = "(SELECT 1 / (1 - pg_stat_get_xact_numscans('t'::regclass))) = 1";
        await using var planner = await ConnectAsync(("split", Map(("ranges", 2))));
        await using var reader = await ConnectAsync(("select", "id"), ("filter", $"CASE WHEN part % 1000 = 0 THEN {scans} END"));
        Assert.Equal(1000, (await CountsAsync(reader, await planner.PlanAsync(null, default))).Sum());
        Assert.Contains("division by zero", (await Assert.ThrowsAsync<RunException>(() => reader.RowsAsync())).Message);

        await using var unindexed = await ConnectAsync(("split", Map(("column", "part"))), ("connections", 2));
        Assert.StartsWith("2 ranges of part and one for NULL", (await unindexed.PlanAsync(null, default)).Method);
        await unindexed.ShareSnapshotAsync(default);
        Assert.StartsWith("one range, because no index is known", (await unindexed.PlanAsync(null, default)).Method);

        await using var narrow = await ConnectAsync(("filter", "part <= 900"), ("split", Map(("ranges", 3))));
        var thirds = await CountsAsync(narrow, await narrow.PlanAsync(null, default));
        Assert.Equal((3, 901), (thirds.Count, thirds.Sum()));
        Assert.All(thirds, count => Assert.InRange(count, 270, 330));
    }

    [Theory]
    [InlineData("uuid", "md5(n::text)::uuid")]
    [InlineData("bytea", @"decode(md5(n::text), 'hex') || '\x005c27'")]
    [InlineData("int2", "n - 32769")]
    [InlineData("float4", "CASE n WHEN 1 THEN 'NaN' WHEN 2 THEN '-Infinity' ELSE n / 7.0::float4 END")]
    [InlineData("numeric", "CASE n WHEN 1 THEN 'NaN' ELSE (n - 400) * 1e40 / 7 END")]
    [InlineData("money", "((n - 400) / 7.0)::money")]
    [InlineData("date", "CASE n WHEN 1 THEN 'infinity' ELSE date '4000-01-01 BC' + n * 9000 END")]
    [InlineData("timestamptz", "timestamptz '4000-01-01 BC' + n * interval '9000 days 0.000007 s'")]
    [InlineData("time", "time '00:00' + n * interval '100.000001 s'")]
    [InlineData("interval", "n * interval '1 day -1 s'")]
    [InlineData("inet", "'10.0.0.0'::inet + n * 99")]
    [InlineData("text", @"'\''; --' || n || '\'")]
    [InlineData("int_domain", "n")]
    public async Task A_key_of_any_type_is_cut_evenly(string type, string value)
    {
        Execute($"""
            CREATE DOMAIN int_domain AS int CHECK (VALUE > 0);
            CREATE TABLE t (k {type} PRIMARY KEY, n int); INSERT INTO t SELECT {value}, n FROM generate_series(1, 800) n
            """);

        await AssertCoveredAsync(800, 90, 110, ("split", Map(("ranges", 8))));
    }

    [Fact]
    public async Task An_enum_is_cut_in_its_own_order()
    {
        Execute("""
            CREATE TYPE size AS ENUM ('small', 'medium', 'large', 'huge');
            CREATE TABLE t (k size, n int, PRIMARY KEY (k, n));
            INSERT INTO t SELECT (enum_range(NULL::size))[n % 4 + 1], n FROM generate_series(1, 800) n
            """);

        await AssertCoveredAsync(800, 90, 110, ("split", Map(("ranges", 8))));
    }

    [SkippableTheory]
    [InlineData("locale = 'sv'")]
    [InlineData("locale = 'und-u-kn'")]
    [InlineData("locale = 'und-u-ks-level1', deterministic = false")]
    public async Task Text_is_cut_in_the_order_of_its_collation(string collation)
    {
        Skip.IfNot(PostgresServer.Scalar<bool>(Url, "SELECT bool_or(collprovider = 'i') FROM pg_collation"), "No ICU.");
        Execute($$"""
            CREATE COLLATION odd (provider = icu, {{collation}});
            CREATE TABLE t (k text COLLATE odd, n int, PRIMARY KEY (k, n));
            INSERT INTO t SELECT ('{a,A,ä,Z,z,_b,10,9,É,e,ß}'::text[])[n % 11 + 1], n FROM generate_series(1, 800) n
            """);

        await AssertCoveredAsync(800, 15, 25, ("split", Map(("ranges", 40))));
    }

    [Theory]
    [InlineData("TABLE t (n int); INSERT INTO t")]
    [InlineData("MATERIALIZED VIEW t (n) AS")]
    public async Task A_table_without_a_key_is_cut_by_pages(string relation)
    {
        Execute($"CREATE {relation} SELECT generate_series(1, 18080)");

        var plan = await AssertCoveredAsync(18_080, 2000, 2500, ("split", Map(("ranges", 8))));

        Assert.True(plan.NeedsSnapshot);
        Assert.StartsWith("8 ranges of pages, because the table has no key; name a column in `split`", plan.Method);
    }

    [Theory]
    [InlineData("t (n int PRIMARY KEY)", null, "one range, because there are few rows")]
    [InlineData("t (n int UNIQUE)", 4, "4 ranges of n and one for NULL")]
    [InlineData("t (m int UNIQUE, n int NOT NULL UNIQUE)", 4, "4 ranges of n")]
    [InlineData("t (n int, j jsonb DEFAULT '1', PRIMARY KEY (n, j))", 4, "4 ranges of n")]
    [InlineData("t (n int PRIMARY KEY) PARTITION BY RANGE (n); CREATE TABLE p PARTITION OF t DEFAULT", 4, "4 ranges of n")]
    [InlineData("t (n int PRIMARY KEY); CREATE TABLE c () INHERITS (t)", 4, "one range, because the table has no key")]
    [InlineData("b (n int PRIMARY KEY); CREATE VIEW t AS TABLE b", 4, "one range, because the table has no key")]
    [InlineData("t (n int); CREATE UNIQUE INDEX ON t (n) WHERE n > 5", 4, "one range")]
    public async Task The_plan_says_how_it_cut(string table, int? ranges, string method)
    {
        Execute($"CREATE TABLE {table}; INSERT INTO t (n) SELECT generate_series(1, 100)");

        var plan = await AssertCoveredAsync(100, 0, 100, ranges is null ? [] : [("split", Map(("ranges", ranges)))]);

        Assert.StartsWith(method, plan.Method);
        Assert.False(plan.NeedsSnapshot);
    }

    [Fact]
    public async Task A_row_that_commits_late_is_in_the_next_window()
    {
        Execute("CREATE TABLE t (id text PRIMARY KEY, changed timestamp); CREATE INDEX ON t (changed)");
        var source = Source(("select", "id"), ("incremental", Map(("column", "CHANGED"))));
        using var slow = PostgresServer.Open(Url);
        new Npgsql.NpgsqlCommand("BEGIN; INSERT INTO t VALUES ('A', '2024-01-01 10:00:00')", slow).ExecuteNonQuery();
        Execute("INSERT INTO t VALUES ('B', '2024-01-01 10:00:01'), ('old', '2024-01-01 09:00:00')");

        await using var first = await source.ConnectAsync(null, default);
        var mark = RowReader.At(await first.HighestAsync(new Window(null, null, true), default), 0).Int64;
        new Npgsql.NpgsqlCommand("COMMIT", slow).ExecuteNonQuery();
        var overlapped = Setup.Schema("changed timestamp").Row(Moments.TimestampText(mark - 900_000_000, utc: false));

        Assert.Equal(new ColumnType(ValueKind.Timestamp), first.Table.IncrementalType);
        Assert.Equal(["A", "B"], await source.PlannedRowsAsync(new Window(overlapped, null, false)));
    }

    private async Task<TablePlan> AssertCoveredAsync(int rows, int fewest, int most, params (string, object)[] keys)
    {
        await using var connection = await ConnectAsync([("select", "n"), .. keys]);
        var plan = await connection.PlanAsync(null, default);
        var ranges = await connection.RowsByRangeAsync(plan);
        Assert.Equal(Enumerable.Range(1, rows), ranges.SelectMany(range => range).Select(int.Parse).Order());
        Assert.All(ranges, range => Assert.InRange(range.Count, fewest, most));
        return plan;
    }

    private static async Task<List<int>> CountsAsync(ITableConnection connection, TablePlan plan)
    {
        var counts = new List<int>();
        foreach (var range in plan.Ranges)
        {
            counts.Add(0);
            await foreach (var block in connection.ReadAsync(range, default))
            {
                counts[^1] += block.Count;
                block.Dispose();
            }
        }

        return counts;
    }
}
