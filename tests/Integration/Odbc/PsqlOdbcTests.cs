using ActorEtl.Connectors.Odbc;
using ActorEtl.Integration.Tables;
using ActorEtl.Kit;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using static ActorEtl.Integration.Tables.TableReading;

namespace ActorEtl.Integration.Odbc;

[Collection(nameof(OdbcFixture))]
public sealed class PsqlOdbcTests(OdbcFixture fixture)
{
    private readonly string _table = OdbcFixture.NewTable();

    [Theory]
    [InlineData("numeric(12,6)", "0.01233", "decimal(12,6)", "0.012330")]
    [InlineData("numeric", "0.1234567890123", "decimal", "0.1234567890123")]
    [InlineData("numeric", "NaN", "decimal", "NaN")]
    [InlineData("numeric(3,-2)", "1200", "decimal", "1200")]
    [InlineData("money", "1234.5", "decimal", "1234.50")]
    [InlineData("float8", "-Infinity", "double", "-Infinity")]
    [InlineData("float8", "-0", "double", "-0")]
    [InlineData("date", "infinity", "date", "infinity")]
    [InlineData("date", "0044-03-15 BC", "date", "0044-03-15 BC")]
    [InlineData("time", "24:00:00", "time", "24:00:00")]
    [InlineData("timestamp", "2024-03-31 02:30:00", "timestamp", "2024-03-31T02:30:00.000000")]
    [InlineData("timestamp", "12024-01-01 00:00:00.5", "timestamp", "12024-01-01T00:00:00.500000")]
    [InlineData("timestamptz", "2024-10-27 00:30:00Z", "timestamptz", "2024-10-27T00:30:00.000000Z")]
    [InlineData("timestamptz", "1800-01-01 00:00:00Z", "timestamptz", "1800-01-01T00:00:00.000000Z")]
    [InlineData("timestamptz", "9999-12-31 23:59:59Z", "timestamptz", "9999-12-31T23:59:59.000000Z")]
    [InlineData("json", """{"b": "\u0000x", "a": 1.0}""", "json", """{"a":1.0,"b":"x"}""")]
    [InlineData("char(4)", "ab", "text", "ab")]
    [InlineData("text", "!t|", "text", "!t|")]
    [InlineData("interval", "1 day", "text", "1 day")]
    [InlineData("int[]", "{1,NULL}", "text", "{1,NULL}")]
    [InlineData("information_schema.cardinal_number", "7", "int", "7")]
    public async Task A_value_arrives_exactly_from_a_table_and_a_query(string native, string value, string type, string expected)
    {
        fixture.OnPostgres($"CREATE TABLE {_table} (v {native}); INSERT INTO {_table} VALUES ('{value}'), (NULL)");
        var inBerlin = $"{OdbcStrings.ForPostgres(fixture.PostgresUrl)};ConnSettings=SET TIME ZONE 'Europe/Berlin'";

        foreach (var from in new[] { ("table", _table), ("query", $"SELECT v FROM {_table}") })
        {
            var read = await Outcome.OfAsync(OdbcSource.Kind.Source(("connection", inBerlin), from));

            Assert.Equal([type], read.Types);
            Assert.Equal([expected, null], read.Rows.Select(row => row[0]));
        }
    }

    [Theory]
    [InlineData("PostgreSQL Unicode", "LATIN2")]
    [InlineData("PostgreSQL ANSI", "LATIN2")]
    [InlineData("PostgreSQL ANSI", "UTF8")]
    public async Task Both_drivers_keep_names_and_keys_that_are_not_ASCII_in_any_encoding(string driver, string encoding)
    {
        // The low byte of U+0127 is a quote, as is that of U+0122.
        var (name, odd) = ($"test_{Guid.NewGuid():N}", encoding == "UTF8" ? "\u0127\u0122" : "łő");
        PostgresServer.Execute(
            fixture.PostgresUrl, $"CREATE DATABASE {name} TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'");
        var url = new UriBuilder(fixture.PostgresUrl) { Path = name }.Uri.AbsoluteUri;
        PostgresServer.Execute(url, $"""
            CREATE TABLE "{odd}" ("k{odd}" text PRIMARY KEY, v text);
            INSERT INTO "{odd}" VALUES ('{odd}1\', NULL), ('{odd}2''', '{odd}'), ('{odd}3?', '')
            """);

        foreach (var from in new[] { ("table", odd), ("query", $"SELECT * FROM \"{odd}\"") })
        {
            var source = OdbcSource.Kind.Source(
                ("connection", OdbcStrings.ForPostgres(url, driver)), from, ("split", Map(("column", $"k{odd}"), ("ranges", 3))));

            Assert.Equal([$"{odd}1\\|null", $"{odd}2'|{odd}", $"{odd}3?|"], await source.PlannedRowsAsync());
        }

        PostgresServer.Execute(fixture.PostgresUrl, $"DROP DATABASE {name} WITH (FORCE)");
    }

    [Fact]
    public async Task Long_and_short_rows_in_turns_arrive_once_each_and_whole()
    {
        const string Rows =
            "SELECT n, repeat('é', CASE WHEN n / 40 % 90 = 1 THEN 70000 ELSE n % 700 END) AS v FROM generate_series(1, 9000) n";

        foreach (var source in new[] { fixture.FromPostgres(("query", Rows)), fixture.FromUnknown(("query", Rows)) })
        {
            var read = await Outcome.OfAsync(source);

            Assert.Equal(
                Enumerable.Range(1, 9000).Select(n => $"{n}|{new string('é', n / 40 % 90 == 1 ? 70_000 : n % 700)}"),
                read.Lines);
        }
    }

    [Fact]
    public async Task A_result_is_streamed_so_its_first_rows_come_before_its_last_are_made()
    {
        var source = fixture.FromPostgres(("query", "SELECT 1 / (900000 - generate_series(1, 900000)) AS v"));
        await using var connection = await source.ConnectAsync(null, default);

        using var first = await connection.ReadAsync(null, default).FirstAsync();

        Assert.True(first.IsFull);
    }

    [Fact]
    public async Task A_shared_snapshot_hides_later_changes_until_its_connection_ends()
    {
        fixture.OnPostgres($"CREATE TABLE {_table} AS SELECT generate_series(1, 2000) AS n");
        var source = fixture.FromPostgres(("table", _table), ("split", Map(("ranges", 4))));
        var holder = await source.ConnectAsync(null, default);
        var snapshot = await holder.ShareSnapshotAsync(default);
        var plan = await holder.PlanAsync(null, default);
        fixture.OnPostgres($"UPDATE {_table} SET n = -n");

        await using (var reader = await source.ConnectAsync(snapshot, default))
        {
            var ranges = await reader.RowsByRangeAsync(plan);
            Assert.Equal(4, ranges.Count);
            Assert.Equal(Enumerable.Range(1, 2000), ranges.SelectMany(rows => rows).Select(int.Parse));
        }

        await holder.DisposeAsync();
        await Assert.ThrowsAsync<SnapshotLostException>(() => source.ConnectAsync(snapshot, default));
    }

    [Fact]
    public async Task A_query_cannot_write()
    {
        fixture.OnPostgres($"CREATE SEQUENCE {_table}");

        var failure = await Assert.ThrowsAsync<RunException>(
            () => Outcome.OfAsync(fixture.FromPostgres(("query", $"SELECT nextval('{_table}')"))));

        Assert.Contains("read-only", failure.Message);
    }

    [Fact]
    public async Task Without_a_dialect_odd_names_and_keys_never_change_the_meaning_of_the_SQL()
    {
        fixture.OnPostgres($$"""
            CREATE TABLE "{{_table}}_%" ("a""b" varchar(9) COLLATE "C" PRIMARY KEY);
            CREATE TABLE "{{_table}}ab" (other int PRIMARY KEY);
            INSERT INTO "{{_table}}_%" VALUES ('?'), ('\'), ('\\'''), ('a''b'), ('{fn x}')
            """);
        var source = fixture.FromUnknown(("table", $"PUBLIC.{_table.ToUpperInvariant()}_%"), ("split", Map(("ranges", 5))));
        await using var connection = await source.ConnectAsync(null, default);

        var ranges = await connection.RowsByRangeAsync(await connection.PlanAsync(null, default));

        Assert.Equal(["?", @"\", @"\\'", "a'b", "{fn x}"], ranges.Select(Assert.Single));
    }
}
