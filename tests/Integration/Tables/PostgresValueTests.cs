using ActorEtl.Connectors.Postgres.Source;
using ActorEtl.Kit;
using ActorEtl.Shared;
using static ActorEtl.Integration.Tables.TableReading;

namespace ActorEtl.Integration.Tables;

public sealed class PostgresValueTests(SourceFixture fixture) : PostgresSourceTest(fixture)
{
    private const string OwnTypes = """
        CREATE TYPE mood AS ENUM ('sad', 'ok'); CREATE TYPE pair AS (a int, b text);
        CREATE DOMAIN price AS numeric(8,2); CREATE DOMAIN net AS price; CREATE DOMAIN smalls AS int2[]
        """;

    private static readonly (string Type, string Literal, string ReadAs, string Text)[] Values =
    [
        ("bool", "t", "bool", "true"),
        ("int2", "-32768", "int", "-32768"),
        ("int8", "-9223372036854775808", "bigint", "-9223372036854775808"),
        ("float4", "0.1", "double", "0.1"),
        ("float4[]", "{0.1,NULL}", "double[]", "[0.1,null]"),
        ("float8", "NaN", "double", "NaN"),
        ("numeric(12,6)", "0.01233", "decimal(12,6)", "0.012330"),
        ("numeric(38)", new('9', 38), "decimal(38,0)", new('9', 38)),
        ("numeric(5,2)[]", "{1.5}", "decimal(5,2)[]", """["1.50"]"""),
        ("numeric", "NaN", "decimal", "NaN"),
        ("money", "-1234.5", "decimal", "-1234.50"),
        ("varchar(9)", "a😀 ", "text", "a😀 "),
        ("char(5)", "ab", "text", "ab"),
        ("name", "n", "text", "n"),
        ("mood", "ok", "text", "ok"),
        ("mood[]", "{ok,sad}", "text[]", """["ok","sad"]"""),
        ("net", "1.5", "decimal(8,2)", "1.50"),
        ("price[]", "{2}", "decimal(8,2)[]", """["2.00"]"""),
        ("smalls", "{1,2}", "int[]", "[1,2]"),
        ("int[]", "{}", "int[]", "[]"),
        ("date", "0044-03-15 BC", "date", "0044-03-15 BC"),
        ("date", "infinity", "date", "infinity"),
        ("time", "24:00", "time", "24:00:00"),
        ("timestamp", "2024-03-31 02:30", "timestamp", "2024-03-31T02:30:00.000000"),
        ("timestamptz", "2024-01-01 01:00+01", "timestamptz", "2024-01-01T00:00:00.000000Z"),
        ("bytea", @"\x00ff", "bytes", "AP8="),
        ("json", """{"b": 1.0, "a": [ ], "b": 2}""", "json", """{"a":[],"b":2}"""),
        ("jsonb", """{"aa": "é", "b": null}""", "json", """{"aa":"é","b":null}"""),
        ("jsonb[]", """{"[1, 2]",NULL}""", "json[]", "[[1,2],null]"),
        ("interval", "1 month 2 s", "text", "1 mon 00:00:02"),
        ("timetz", "10:00+02", "text", "10:00:00+02"),
        ("daterange", "[2024-01-02,2024-01-03]", "text", "[2024-01-02,2024-01-04)"),
        ("pair", "(1,x)", "text", "(1,x)"),
        ("point", "(1,2)", "text", "(1,2)"),
        ("int2vector", "1 2", "text", "1 2"),
        ("bit(3)", "101", "text", "101"),
    ];

    // Each makes a value from a random fraction r.
    private static readonly (string Type, string Value)[] Makers =
    [
        ("bool", "r < 0.5"), ("int2", "r * 65534 - 32767"), ("int4", "r * 4e9 - 2e9"), ("int8", "r * 1.8e19 - 9e18"),
        ("float4", "tan(r * 9) * 1e20"), ("float8", "exp(r * 1400 - 700)"), ("numeric", "(r - 0.5)::numeric ^ 9"),
        ("numeric(38,10)", "r::numeric * 1e27 / 7"), ("money", "(r * 1e9)::numeric"), ("uuid", "md5(r::text)"),
        ("text", "repeat(chr(1 + (r * 50000)::int), (r ^ 40 * 300000)::int)"), ("varchar(20)", "md5(r::text)"),
        ("char(40)", "md5(r::text)"), ("bytea", "sha512(r::text::bytea)"), ("date", "date '2000-01-01' + (r * 4e6 - 2e6)::int"),
        ("time", "r * interval '24 h'"), ("timestamp", "to_timestamp(r * 2e11 - 1e11)"), ("interval", "r * interval '999 days'"),
        ("timestamptz", "to_timestamp(r * 2e11 - 1e11)"), ("jsonb", "jsonb_build_object('z', r, 'é\"', ARRAY[r::text])"),
        ("int2[]", "ARRAY[[r * 99, NULL], [1, 2]]"), ("text[]", "ARRAY[r::text, '', NULL]"),
        ("inet", "'::'::inet + (r * 1e15)::int8"),
        ("mood", "CASE WHEN r < 0.5 THEN 'sad' ELSE 'ok' END"), ("net", "r * 999"), ("jsonb[]", "ARRAY[to_jsonb(r)]"),
    ];

    [Theory]
    [InlineData("table", "t")]
    [InlineData("query", "TABLE t")]
    public async Task Each_type_is_read_as_the_manual_says(string key, string value)
    {
        Execute($"{OwnTypes}; CREATE TABLE t ({string.Join(", ", Values.Select((v, i) => $"c{i} {v.Type}"))});"
            + $"INSERT INTO t VALUES ({string.Join(", ", Values.Select(v => $"'{v.Literal}'"))}); INSERT INTO t DEFAULT VALUES");

        await using var connection = await ConnectAsync((key, value));
        var rows = await connection.RowsAsync();

        Assert.Equal(Values.Select(v => v.ReadAs), connection.Table.Schema.Select(column => column.Type.ToString()));
        Assert.Equal(Values.Select(v => v.Text), rows[0].Split('|'));
        Assert.Equal(Values.Select(_ => "null"), rows[1].Split('|'));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public async Task A_random_table_of_every_type_is_read_equal(int seed)
    {
        var makers = Makers.ToArray();
        new Random(seed).Shuffle(makers);
        Execute($"""
            {OwnTypes}; SELECT setseed(0.{seed});
            CREATE TABLE t AS SELECT n, {string.Join(", ", makers.Select((maker, i) =>
                $"(SELECT CASE WHEN random() > 0.1 THEN ({maker.Value})::{maker.Type} END "
                + $"FROM (SELECT random() + 0 * n r) s) c{i}"))}
            FROM generate_series(1, 400) n
            """);
        await using var connection = await ConnectAsync(("split", Map(("column", "n"), ("ranges", 3))));
        var columns = connection.Table.Schema.Select(column => $"{column.Name} {SourceTypes.SentAs(column.Type)}");
        Execute($"CREATE TABLE copied ({string.Join(", ", columns)})");

        // The server itself takes the blocks back, and judges them.
        using (var target = PostgresServer.Open(Url))
        using (var copy = target.BeginRawBinaryCopy("COPY copied FROM STDIN (FORMAT binary)"))
        {
            copy.Write([.. "PGCOPY\n"u8, 0xFF, .. "\r\n"u8, .. new byte[9]]);
            foreach (var range in (await connection.PlanAsync(null, default)).Ranges)
            {
                await foreach (var block in connection.ReadAsync(range, default))
                {
                    copy.Write(block.Tuples.Span);
                    block.Dispose();
                }
            }

            copy.Write([0xFF, 0xFF]);
        }

        var same = makers.Select((maker, i) => $"t.c{i} IS NOT DISTINCT FROM copied.c{i}::{maker.Type}");
        Assert.Equal(["400|400"], PostgresServer.Rows(
            Url, $"SELECT count(*), count(*) FILTER (WHERE {string.Join(" AND ", same)}) FROM t FULL JOIN copied USING (n)"));
    }

    [Fact]
    public async Task Json_that_no_sink_could_hold_is_a_bad_value_and_a_nul_is_removed()
    {
        Execute("""
            CREATE TABLE t (j json, n int);
            INSERT INTO t VALUES ((repeat('[', 99) || repeat(']', 99))::json, 1), ('"a\u0000b"', 2), ('1e999999', 3)
            """);
        await using var connection = await ConnectAsync();

        using var block = Assert.Single(await connection.ReadAsync(null, default).ToListAsync());

        Assert.Equal([(0, 0), (2, 0)], block.BadValues.Select(bad => (bad.Row, bad.Column)));
        Assert.Equal(("1e999999", 1), (block.BadValues[1].Text, block.NulRemoved));
        Assert.Equal(["null|1", "\"ab\"|2", "null|3"], await connection.RowsAsync());
    }

    [Fact]
    public async Task A_value_larger_than_a_block_is_read_whole()
    {
        await using var connection = await ConnectAsync(
            ("query", "SELECT n, repeat('ab', n * 1000000) FROM generate_series(0, 2) n"));

        Assert.Equal(
            Enumerable.Range(0, 3).Select(n => $"{n}|{string.Concat(Enumerable.Repeat("ab", n * 1_000_000))}"),
            await connection.RowsAsync());
    }

    [Fact]
    public async Task A_row_past_the_limit_is_refused_by_its_column()
    {
        await using var connection = await ConnectAsync(
            ("query", $"SELECT 1 AS id, repeat(repeat('x', 1024), {Limits.TableRowBytes / 1024} + n) AS body "
                + "FROM generate_series(1, 1) n"));

        var failure = await Assert.ThrowsAsync<RunException>(() => connection.RowsAsync());

        Assert.Contains("past the limit of 256 MiB. Its first large value is in `body`", failure.Message);
    }
}
