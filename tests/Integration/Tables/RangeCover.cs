using ActorEtl.Kit;
using ActorEtl.Shared.Contracts;
using static ActorEtl.Integration.Tables.TableReading;

namespace ActorEtl.Integration.Tables;

/// <summary>
/// What the ranges of every table source must do: hold each row once, in similar counts. A driver's tests inherit these.
/// All SQL here is plain enough for any database, and names are written without quotes.
/// </summary>
public abstract class RangeCover
{
    private const int Rows = 1200, Ranges = 8;

    private static readonly string[] Words =
        ["a", "A", "b", "B", "a ", "ä", "Z", "z", "_", "o''k", "é", "E", "10", "9", "%", "ß", "ss"];

    private static readonly Dictionary<string, KeyShape> Shapes = new()
    {
        ["dense"] = new(["INTEGER"], (_, n) => [$"{n}"]),
        ["skewed"] = new(["BIGINT"], (random, n) => [$"{(n % 10 == 0 ? random.NextInt64(1L << 62) : n)}"]),
        ["sparse"] = new(["BIGINT"], (random, _) => [$"{random.NextInt64(long.MinValue + 1, long.MaxValue) >> random.Next(50)}"]),
        ["decimal"] = new(["DECIMAL(38,6)"], (random, _) =>
            [$"{random.Next(-9, 9)}{random.NextInt64():D25}.{random.Next(999):D6}"]),
        ["float"] = new(["FLOAT"], (random, _) => [$"{random.Next(-5000, 5000)}.{random.Next(1000):D3}"]),
        ["text"] = new(["VARCHAR(40)"], (random, _) => [Text(random, 4)]),
        ["padded"] = new(["CHAR(12)"], (random, _) => [Text(random, 4)]),
        ["date"] = new(["DATE"], (random, _) => [$"'{Moment(random):yyyy-MM-dd}'"]),
        ["timestamp"] = new(["TIMESTAMP"], (random, _) => [$"'{Moment(random):yyyy-MM-dd HH:mm:ss.ffffff}'"]),
        ["one client"] = new(["VARCHAR(3)", "INTEGER"], (random, _) => ["'100'", $"{random.Next()}"]),
        ["few by many"] = new(["VARCHAR(9)", "DATE", "INTEGER"], (random, n) =>
            [Text(random, 1), $"'2024-01-0{random.Next(1, 4)}'", $"{n}"]),
        ["float by many"] = new(["FLOAT", "INTEGER"], (random, n) => [$"1.000000{random.Next(10)}", $"{n}"]),
    };

    public static TheoryData<string> ShapeNames => [.. Shapes.Keys];

    /// <summary>Runs one statement in the source's database.</summary>
    protected abstract void Execute(string sql);

    /// <summary>The source, with these keys beside those that say where the database is.</summary>
    private protected abstract ITableSource Source(params (string Key, object Value)[] keys);

    /// <summary>The database's spelling of a type: for one, <c>TIMESTAMP</c> must keep microseconds and have no zone.</summary>
    protected virtual string TypeOf(string type) => type;

    [Theory]
    [MemberData(nameof(ShapeNames))]
    public async Task The_ranges_of_any_distribution_hold_each_row_once_in_similar_counts(string name)
    {
        var (shape, seed) = (Shapes[name], name.Sum(letter => letter));
        var random = new Random(seed);
        var columns = shape.Types.Select((_, i) => $"k{i}").ToArray();
        var table = Create(
            $"n INTEGER, {string.Join(", ", shape.Types.Select((type, i) => $"k{i} {TypeOf(type)}"))}",
            Enumerable.Range(0, Rows).Select(n =>
                $"{n}, {string.Join(", ", shape.Values(random, n).Select(value => random.Next(50) == 0 ? "NULL" : value))}"));

        var ranges = await RangesAsync(
            ("table", table), ("select", "n"), ("split", Map(("column", columns), ("ranges", Ranges))));

        Assert.Equal(Enumerable.Range(0, Rows), ranges.SelectMany(rows => rows).Select(int.Parse).Order());
        if (name != "float by many")
        {
            Assert.InRange(ranges.Count, Ranges, Ranges + 1);
            Assert.All(ranges, rows => Assert.InRange(rows.Count, 1, 2 * Rows / Ranges));
        }
    }

    [Fact]
    public async Task Split_values_1_2_and_null_are_three_rows()
    {
        var table = Create("id INTEGER", ["1", "2", "NULL"]);
        var source = Source(("table", table), ("split", Map(("column", "id"), ("ranges", 200))));

        Assert.Equal(["1", "2", "null"], await source.PlannedRowsAsync());
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public async Task A_table_of_no_row_or_one_is_one_range(int rows)
    {
        var table = Create("id INTEGER NOT NULL PRIMARY KEY", Enumerable.Repeat("7", rows));

        var ranges = await RangesAsync(("table", table), ("split", Map(("ranges", 200))));

        Assert.Equal(Enumerable.Repeat("7", rows), Assert.Single(ranges));
    }

    [Fact]
    public async Task Ids_to_10000_and_the_greatest_bigint_give_similar_counts()
    {
        string[] ids = [.. Enumerable.Range(1, 10_000).Select(id => $"{id}"), $"{long.MaxValue}"];
        var table = Create("id BIGINT NOT NULL PRIMARY KEY", ids);

        var ranges = await RangesAsync(("table", table), ("split", Map(("ranges", 10))));

        Assert.Equal(ids.Order(), ranges.SelectMany(rows => rows).Order());
        Assert.Equal(10, ranges.Count);
        Assert.All(ranges, rows => Assert.InRange(rows.Count, 900, 1100));
    }

    [Fact]
    public async Task Rows_that_are_added_after_planning_are_in_one_range_each()
    {
        var table = Create("id INTEGER", Enumerable.Range(1, 100).Select(n => $"{2 * n}"));
        var source = Source(("table", table), ("split", Map(("column", "id"), ("ranges", 5))));
        TablePlan plan;
        await using (var planner = await source.ConnectAsync(null, default))
        {
            plan = await planner.PlanAsync(null, default);
        }

        Execute($"INSERT INTO {table} VALUES (-5), (101), (999), (NULL)");
        await using var reader = await source.ConnectAsync(null, default);
        var rows = (await reader.RowsByRangeAsync(plan)).SelectMany(range => range).ToList();

        Assert.Equal((104, 104), (rows.Count, rows.Distinct().Count()));
    }

    [Theory]
    [InlineData("table", "id <= 20 OR id > 90")]
    [InlineData("table", "id <= 20 OR id > 90; -- that's all")]
    [InlineData("query", "id <= 20 OR id > 90 -- (both ends")]
    public async Task A_filter_keeps_its_meaning_beside_a_range(string key, string filter)
    {
        var table = Create("id INTEGER NOT NULL PRIMARY KEY", Enumerable.Range(1, 100).Select(n => $"{n}"));

        var ranges = await RangesAsync(
            (key, key == "table" ? table : $"SELECT id FROM {table}; -- every row"),
            ("filter", filter),
            ("split", Map(("column", "id"), ("ranges", 3))));

        Assert.Equal([10, 10, 10], ranges.Take(3).Select(rows => rows.Count));
        Assert.Equal(
            [.. Enumerable.Range(1, 20), .. Enumerable.Range(91, 10)],
            ranges.SelectMany(rows => rows).Select(int.Parse).Order());
    }

    [Fact]
    public async Task A_query_without_split_is_one_range_in_its_order()
    {
        var table = Create("id INTEGER NOT NULL PRIMARY KEY", Enumerable.Range(1, 50).Select(n => $"{n}"));

        var ranges = await RangesAsync(("query", $"SELECT id FROM {table} ORDER BY id DESC -- newest first"));

        Assert.Equal(Enumerable.Range(1, 50).Reverse(), Assert.Single(ranges).Select(int.Parse));
    }

    [Fact]
    public async Task A_window_has_its_start_and_not_its_end_and_nulls_only_if_asked()
    {
        var table = Create(
            $"id INTEGER NOT NULL PRIMARY KEY, changed {TypeOf("TIMESTAMP")}",
            Enumerable.Range(1, 8).Select(n => $"{n}, '2024-03-31 02:30:00.00000{n}'").Append("9, NULL"));
        var source = Source(
            ("table", table), ("select", "id"), ("incremental", Map(("column", "changed"))), ("split", Map(("ranges", 2))));
        static byte[] At(int n) => Setup.Schema("changed timestamp").Row($"2024-03-31 02:30:00.00000{n}");

        Assert.Equal(["3", "4", "5"], await source.PlannedRowsAsync(new Window(At(3), At(6), HasNulls: false)));
        Assert.Equal(["1", "2", "9"], await source.PlannedRowsAsync(new Window(null, At(3), HasNulls: true)));
        Assert.Equal(8, (await source.PlannedRowsAsync(new Window(null, null, HasNulls: false))).Count);
        await using var connection = await source.ConnectAsync(null, default);
        Assert.Equal(At(8), await connection.HighestAsync(new Window(null, null, HasNulls: true), default));
        Assert.Equal(At(5), await connection.HighestAsync(new Window(At(1), At(6), HasNulls: false), default));
        Assert.Null(await connection.HighestAsync(new Window(At(9), null, HasNulls: false), default));
    }

    /// <summary>Creates a table of these columns and rows of SQL values, and returns its name.</summary>
    protected string Create(string columns, IEnumerable<string> rows)
    {
        var table = $"cover_{Guid.NewGuid():N}"[..20];
        Execute($"CREATE TABLE {table} ({columns})");
        foreach (var some in rows.Chunk(5000))
        {
            Execute($"INSERT INTO {table} VALUES {string.Join(", ", some.Select(row => $"({row})"))}");
        }

        return table;
    }

    protected async Task<List<List<string>>> RangesAsync(params (string Key, object Value)[] keys)
    {
        await using var connection = await Source(keys).ConnectAsync(null, default);
        return await connection.RowsByRangeAsync(await connection.PlanAsync(null, default));
    }

    private static string Text(Random random, int words) => $"'{string.Concat(random.GetItems(Words, words))}'";

    private static DateTime Moment(Random random) =>
        new DateTime(2024, 1, 1).AddTicks(10 * (random.NextInt64(1L << 55) >> random.Next(9)));

    private sealed record KeyShape(string[] Types, Func<Random, int, string[]> Values);
}
