using ActorEtl.Connectors.Odbc;
using ActorEtl.Integration.Tables;
using ActorEtl.Kit;
using ActorEtl.Shared;
using static ActorEtl.Integration.Tables.TableReading;

namespace ActorEtl.Integration.Odbc;

[Collection(nameof(OdbcFixture))]
public sealed class HanaTests(OdbcFixture fixture)
{
    private readonly HanaDatabase _hana = fixture.Hana;
    private readonly string _table = OdbcFixture.NewTable().ToUpperInvariant();

    public static TheoryData<string, string, string, string> Values => new()
    {
        { "TINYINT", "255", "int", "255" },
        { "DECIMAL(12,6)", "0.01233", "decimal(12,6)", "0.012330" },
        { "DECIMAL(38,0)", new string('9', 38), "decimal(38,0)", new string('9', 38) },
        { "DECIMAL(34,0)", "5", "decimal(34,0)", "5" },
        { "SMALLDECIMAL", "0.001", "decimal", "0.001" },
        { "DECIMAL", "1E+6000", "decimal", "1" + new string('0', 6000) },
        { "DECIMAL", "-1.5E-40", "decimal", $"-0.{new string('0', 39)}15" },
        { "REAL", "0.1", "double", "0.1" },
        { "TIMESTAMP", "2024-03-31 02:30:00", "timestamp", "2024-03-31T02:30:00.000000" },
        { "SECONDDATE", "9999-12-31 23:59:59", "timestamp", "9999-12-31T23:59:59.000000" },
        { "DATE", "0001-01-01", "date", "0001-01-01" },
        { "TIME", "24:00:00", "time", "24:00:00" },
        { "NVARCHAR(8)", "00000000", "text", "00000000" },
        { "NVARCHAR(5000)", new string('中', 5000), "text", new string('中', 5000) },
    };

    [Theory]
    [MemberData(nameof(Values))]
    public async Task A_value_arrives_exactly(string hanaType, string value, string type, string expected)
    {
        _hana.CreateTable(_table, [$"V {hanaType}"]);
        _hana.Insert(_table, [value], [null]);

        var read = await Outcome.OfAsync(fixture.FromHana(("table", _table)));

        Assert.Equal($"v {type}", read.Schema.ToString());
        Assert.Equal([null, expected], read.Rows.Select(row => row[0]).Order());
    }

    [Fact]
    public async Task Large_objects_arrive_whole_and_make_no_cut()
    {
        var (text, bytes) = ("x" + string.Concat(Enumerable.Repeat("😀", 700_000)), new byte[3_000_001]);
        new Random(1).NextBytes(bytes);
        _hana.CreateTable(_table, ["DOC NCLOB", "PIC BLOB", "ID INTEGER"]);
        _hana.Insert(_table, ["", Array.Empty<byte>(), 1], [text, bytes, 2], ["end", null, 3]);

        var read = await Outcome.OfAsync(fixture.FromHana(("table", _table)));

        Assert.Equal(["||1", $"{text}|{Convert.ToBase64String(bytes)}|2", "end|null|3"], read.Lines);
        var refusal = await Assert.ThrowsAsync<UsageException>(
            () => fixture.FromHana(("table", _table), ("split", Map(("column", "DOC")))).CheckAsync(default));
        Assert.Contains("cannot sort its type, NCLOB", refusal.Message);
    }

    [SkippableFact]
    public async Task The_types_of_HANA_on_premise_and_spatial_ones_are_text_and_bytes()
    {
        Skip.If(HanaDatabase.IsReal, HanaDatabase.OnlyOnStandIn);
        _hana.CreateTable(_table, ["A ALPHANUM(10)", "S SHORTTEXT(9)", "T TEXT", "C CLOB", "P ST_POINT", "G ST_GEOMETRY"]);
        _hana.Insert(_table, ["0042", "s", "t", "c", new byte[] { 1 }, new byte[] { 2 }]);

        var read = await Outcome.OfAsync(fixture.FromHana(("table", _table)));

        Assert.Equal(["text", "text", "text", "text", "bytes", "bytes"], read.Types);
        Assert.Equal(["0042|s|t|c|AQ==|Ag=="], read.Lines);
    }

    [SkippableFact]
    public async Task An_empty_date_is_null_and_a_seventh_digit_is_cut_and_counted()
    {
        // PostgreSQL can hold these only as text.
        Skip.If(HanaDatabase.IsReal, HanaDatabase.OnlyOnStandIn);
        _hana.CreateTable(_table, ["D DATE NOT NULL", "T TIMESTAMP"]);
        _hana.Execute($"""ALTER TABLE "{_table}" ALTER "D" TYPE text, ALTER "T" TYPE text""");
        _hana.Insert(
            _table,
            ["0000-00-00", "2024-01-31 23:59:59.999999900"], ["", "0000-00-00 00:00:00.000000000"],
            ["2024-02-29", "2024-01-31 10:00:00.123456000"]);

        var read = await Outcome.OfAsync(fixture.FromHana(("table", _table)));

        Assert.Equal(["null|2024-01-31T23:59:59.999999", "null|null", "2024-02-29|2024-01-31T10:00:00.123456"], read.Lines);
        Assert.Equal((1, 0), (read.FractionCut, read.BadValues.Count));
    }

    [Fact]
    public async Task Odd_names_and_keys_never_change_the_meaning_of_the_SQL()
    {
        string[] keys = ["a'b", @"a\", @"a\'", "{fn x}", "?", "--", "😀", "\"", ";"];
        var table = $"/BIC/{_table}'{{?";
        _hana.CreateTable(table, ["/BIC/ZFIELD NVARCHAR(9)", "order INTEGER", "a\"b INTEGER", "ORDER BY INTEGER"], "/BIC/ZFIELD");
        _hana.Insert(table, keys.Select(key => new object[] { key, 1, 2, 3 }));
        await using var connection =
            await fixture.FromHana(("table", table), ("split", Map(("ranges", 9)))).ConnectAsync(null, default);

        var ranges = await connection.RowsByRangeAsync(await connection.PlanAsync(null, default));

        Assert.Equal(["/bic/zfield", "order", "a\"b", "order by"], connection.Table.Schema.Select(column => column.Name));
        Assert.Equal(keys.Order(StringComparer.Ordinal).Select(key => $"{key}|1|2|3"), ranges.Select(Assert.Single));
    }

    [Fact]
    public async Task A_binary_key_is_cut_into_ranges()
    {
        _hana.CreateTable(_table, ["GUID VARBINARY(16)"], "GUID");
        _hana.Insert(_table, Enumerable.Range(0, 256).Select(n => new object[] { new byte[] { (byte)n, 0x27 } }));
        await using var connection =
            await fixture.FromHana(("table", _table), ("split", Map(("ranges", 4)))).ConnectAsync(null, default);

        var ranges = await connection.RowsByRangeAsync(await connection.PlanAsync(null, default));

        Assert.Equal([64, 64, 64, 64], ranges.Select(rows => rows.Count));
    }

    [Fact]
    public async Task A_table_or_view_is_found_in_any_case_with_its_key_and_size()
    {
        _hana.CreateTable(_table, ["B INTEGER", "A DATE", "C DOUBLE"], "A", "B");
        _hana.Insert(_table, [1, "2024-01-01", 1.5], [2, "2024-01-01", 2.5]);
        _hana.CreateView($"{_table}_View", _table);

        Assert.Equal("3 columns, key (A, B), about 2 rows", await Check(_table.ToLowerInvariant()));
        Assert.Equal("3 columns, key (A, B), about 2 rows", await Check($"{_hana.Schema.ToLowerInvariant()}.\"{_table}\""));
        Assert.Equal("3 columns, no key", await Check($"{_table}_view"));
        foreach (var missing in new[] { $"\"{_table.ToLowerInvariant()}\"", $"SYS.{_table}", "x' OR '1' = '1" })
        {
            Assert.Contains("no such table or view", (await Assert.ThrowsAsync<RunException>(() => Check(missing))).Message);
        }

        Task<string> Check(string table) => fixture.FromHana(("table", table)).CheckAsync(default);
    }

    [Fact]
    public async Task A_query_has_the_types_of_its_columns_and_loses_no_digit()
    {
        _hana.CreateTable(_table, ["I BIGINT", "F DECIMAL", "M DECIMAL(12,2)", "B BOOLEAN", "R REAL", "T TIMESTAMP", "L NCLOB"]);
        _hana.Insert(_table, [1, "0.123456789012", "1.5", true, "0.1", "2024-01-01 00:00:00", "x"]);

        var read = await Outcome.OfAsync(fixture.FromHana(("query", $"SELECT * FROM \"{_table}\"")));

        Assert.Equal(["bigint", "decimal", "decimal(12,2)", "bool", "double", "timestamp", "text"], read.Types);
        Assert.Equal(["1|0.123456789012|1.50|true|0.1|2024-01-01T00:00:00.000000|x"], read.Lines);
    }

    [SkippableFact]
    public async Task The_reference_pipelines_source_is_read_in_200_ranges_without_M_TABLES()
    {
        Skip.If(HanaDatabase.IsReal, HanaDatabase.OnlyOnStandIn);
        using var hana = HanaDatabase.Create(fixture.Postgres, "SALES");
        hana.CreateTable(
            "EVENTS", ["ID BIGINT", "COL_A NVARCHAR(20)", "COL_B DECIMAL(12,2)", "DATA_EVENTO DATE", "X BLOB"], "ID");
        hana.Insert(
            "EVENTS",
            Enumerable.Range(0, 4000).Select(n => new object[] { n * n, "a", n, n % 2 == 0 ? null : "2024-01-31", null }));
        hana.Execute("""DROP VIEW "SYS"."M_TABLES" """);
        var source = OdbcSource.Hana.Source(
            ("connection", hana.ConnectionString), ("table", "SALES.EVENTS"),
            ("select", new[] { "ID", "COL_A", "COL_B", "DATA_EVENTO" }),
            ("filter", "DATA_EVENTO IS NOT NULL AND col_a <> 'col_a'"), ("split", Map(("column", "ID"), ("ranges", 200))));
        await using var connection = await source.ConnectAsync(null, default);

        var ranges = await connection.RowsByRangeAsync(await connection.PlanAsync(null, default));

        Assert.Equal("id bigint, col_a text, col_b decimal(12,2), data_evento date", connection.Table.Schema.ToString());
        Assert.Equal(Enumerable.Repeat(10, 200), ranges.Select(rows => rows.Count));
        Assert.Contains("9|a|3.00|2024-01-31", ranges[0]);
    }

    [SkippableFact]
    public async Task A_large_table_is_planned_from_a_sample()
    {
        Skip.If(HanaDatabase.IsReal, HanaDatabase.OnlyOnStandIn);
        _hana.CreateTable(_table, ["ID INTEGER"], "ID");
        _hana.Execute($"""INSERT INTO "{_table}" SELECT generate_series(1, 150000)""");
        await using var connection =
            await fixture.FromHana(("table", _table), ("split", Map(("ranges", 2)))).ConnectAsync(null, default);

        var ranges = await connection.RowsByRangeAsync(await connection.PlanAsync(null, default));

        Assert.Equal((2, 150_000), (ranges.Count, ranges.SelectMany(rows => rows).Distinct().Count()));
        Assert.Equal(150_000, ranges.Sum(rows => rows.Count));
    }
}
