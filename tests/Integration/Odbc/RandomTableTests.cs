using System.Globalization;
using System.Text;
using ActorEtl.Shared.Contracts;

namespace ActorEtl.Integration.Odbc;

/// <summary>Tables of random columns and values, each written by another client than the one that reads it.</summary>
[Collection(nameof(OdbcFixture))]
public sealed class RandomTableTests(OdbcFixture fixture)
{
    private const int Tables = 5;

    private static readonly int Seed = int.Parse(Environment.GetEnvironmentVariable("ACTORETL_TEST_SEED") ?? "1");
    private static readonly string[] Letters =
        ["a", "Z", "7", " ", "|", "!", "'", "\"", "\\", "{", "?", "\n", "\r\n", "é", "中", "😀"];

    // Each type as PostgreSQL, MariaDB and HANA spell it, and values as rows spell them.
    private static readonly Kind[] Kinds =
    [
        new("smallint", "TINYINT UNSIGNED", "TINYINT", random => $"{random.Next(256)}"),
        new("smallint", "SMALLINT", "SMALLINT", random => $"{random.Next(short.MinValue, short.MaxValue)}"),
        new("int", "INT", "INTEGER", random => $"{random.Next(int.MinValue, int.MaxValue)}"),
        new("bigint", "BIGINT", "BIGINT", random => $"{random.NextInt64(long.MinValue, long.MaxValue) >> random.Next(64)}"),
        new("numeric(20)", "BIGINT UNSIGNED", "DECIMAL(20,0)", random => $"{ulong.MaxValue - (ulong)random.NextInt64()}"),
        new("numeric(38,10)", "DECIMAL(38,10)", "DECIMAL(38,10)", random => Decimal(random, 28, 10)),
        new("numeric(6,6)", "DECIMAL(6,6)", "DECIMAL(6,6)", random => $"0.{random.Next(1_000_000):D6}"),
        new("numeric", null, "DECIMAL", random => Decimal(random, 20, random.Next(13)) + random.Next(1, 10)),
        new("float8", "DOUBLE", "DOUBLE", random => Plain((random.NextDouble() - 0.5) * Math.Pow(10, random.Next(-300, 300)))),
        new("real", "FLOAT", "REAL", random => Plain(double.Parse($"{(random.NextSingle() - 0.5f) * 1000}"))),
        new("bool", "BIT(1)", "BOOLEAN", random => random.Next(2) == 0),
        new("date", "DATE", "DATE", random => $"{Moment(random):yyyy-MM-dd}"),
        new("time", "TIME(6)", null, random => $"{Moment(random):HH:mm:ss.FFFFFF}"),
        new("time(0)", "TIME", "TIME", random => $"{Moment(random):HH:mm:ss}"),
        new("timestamp", "DATETIME(6)", "TIMESTAMP", random => $"{Moment(random):yyyy-MM-dd'T'HH:mm:ss.ffffff}"),
        new("timestamp(0)", "DATETIME", "SECONDDATE", random => $"{Moment(random):yyyy-MM-dd'T'HH:mm:ss}.000000"),
        new("timestamptz", null, null, random => $"{Moment(random):yyyy-MM-dd'T'HH:mm:ss.ffffff}Z") { NeedsDialect = true },
        new("uuid", "UUID", null, random => $"{random.Next():x8}-0000-4000-9000-{random.NextInt64(1L << 48):x12}"),
        new("jsonb", null, null, random => $$"""{"a":[{{random.Next()}},null],"bb":"😀|"}"""),
        new("varchar(40)", "VARCHAR(40)", "NVARCHAR(40)", random => Text(random, 20)),
        new("text", "LONGTEXT", "NCLOB", random => Text(random, random.Next(60) == 0 ? 20_000 : 300)),
        new("bytea", "VARBINARY(30)", "VARBINARY(30)", random => Bytes(random, 30)),
        new("bytea", "LONGBLOB", "BLOB", random => Bytes(random, random.Next(60) == 0 ? 40_000 : 600)),
    ];

    [Fact]
    public Task Through_psqlODBC_every_type_arrives_equal() =>
        CheckAsync(kind => kind.Postgres, OnPostgres, fixture.FromPostgres);

    [Fact]
    public Task Without_a_dialect_every_type_arrives_equal() =>
        CheckAsync(kind => kind.NeedsDialect || kind.Postgres == "jsonb" ? null : kind.Postgres, OnPostgres, fixture.FromUnknown);

    [Fact]
    public Task From_MariaDB_every_type_arrives_equal() => CheckAsync(
        kind => kind.MariaDb,
        (table, columns, rows) => fixture.OnMariaDb(Script(table, columns, rows, value => value switch
        {
            byte[] bytes => $"X'{Convert.ToHexString(bytes)}'",
            string text => $"'{text.Replace(@"\", @"\\").Replace("'", "''")}'",
            _ => $"{value}",
        })),
        fixture.FromMariaDb);

    [Fact]
    public Task From_HANA_every_type_arrives_equal() => CheckAsync(
        kind => kind.Hana,
        (table, columns, rows) =>
        {
            fixture.Hana.CreateTable(table.ToUpperInvariant(), columns);
            fixture.Hana.Insert(table.ToUpperInvariant(), rows);
        },
        fixture.FromHana);

    private static async Task CheckAsync(
        Func<Kind, string?> typeOf, Action<string, string[], List<object?[]>> create,
        Func<(string, object)[], ITableSource> source)
    {
        var known = Kinds.Where(kind => typeOf(kind) is not null).ToArray();
        for (var seed = Seed; seed < Seed + Tables; seed++)
        {
            var (random, table) = (new Random(seed), OdbcFixture.NewTable());
            var kinds = (seed - Seed) switch
            {
                // Every type; all that leave a result in blocks of rows; more than a function of PostgreSQL has arguments.
                0 => known,
                1 => Array.FindAll(known, kind => kind.Hana is not ("NCLOB" or "BLOB")),
                2 => random.GetItems(known, 120),
                _ => random.GetItems(known, random.Next(1, 5)),
            };
            var nullShare = random.Next(4) / 5.0;
            var rows = Enumerable.Range(0, 4000 / Math.Max(kinds.Length, 2))
                .Select(n => kinds.Select(kind => random.NextDouble() < nullShare ? null : kind.Value(random)).Prepend($"{n}"))
                .Select(values => values.ToArray())
                .ToList();
            create(table, ["N INTEGER", .. kinds.Select((kind, i) => $"C{i} {typeOf(kind)}")], rows);

            var read = await Outcome.OfAsync(source([("table", table)]));

            Assert.Empty(read.BadValues);
            Assert.Equal(rows.Count, read.Rows.Count);
            foreach (var (sent, got) in rows.Zip(read.Rows.OrderBy(row => int.Parse(row[0]))))
            {
                foreach (var (expected, actual, column) in sent.Select(Spelled).Zip(got, read.Schema))
                {
                    Assert.True(expected == actual, $"Seed {seed}, row {got[0]}, {column}: `{expected}` came as `{actual}`.");
                }
            }
        }
    }

    private static string Script(string table, string[] columns, List<object?[]> rows, Func<object, string> literal) =>
        $"CREATE TABLE {table} ({string.Join(", ", columns)}); INSERT INTO {table} VALUES "
        + string.Join(", ", rows.Select(row =>
            $"({string.Join(", ", row.Select(value => value is null ? "NULL" : literal(value)))})"));

    private static string? Spelled(object? value) => value switch
    {
        byte[] bytes => Convert.ToBase64String(bytes),
        bool truth => truth ? "true" : "false",
        _ => (string?)value,
    };

    private static string Plain(double number) => number.ToString(CultureInfo.InvariantCulture);

    private static string Decimal(Random random, int whole, int scale) =>
        $"{(random.Next(2) == 0 ? "-" : "")}{random.Next(1, 10)}{Digits(random, random.Next(whole))}.{Digits(random, scale)}";

    private static string Digits(Random random, int count) => random.GetString("0123456789", count);

    private static DateTime Moment(Random random) => new(random.NextInt64(DateTime.MaxValue.Ticks / 10) * 10);

    private static string Text(Random random, int most) => string.Concat(random.GetItems(Letters, random.Next(most + 1)));

    private static byte[] Bytes(Random random, int most) =>
        Encoding.Latin1.GetBytes(random.GetString("\0\\a\u00ff", random.Next(most + 1)));

    private void OnPostgres(string table, string[] columns, List<object?[]> rows) => fixture.OnPostgres(Script(
        table, columns, rows,
        value => value is byte[] bytes ? $"'\\x{Convert.ToHexString(bytes)}'" : $"'{Spelled(value).Replace("'", "''")}'"));

    private sealed record Kind(string Postgres, string? MariaDb, string? Hana, Func<Random, object> Value)
    {
        public bool NeedsDialect { get; init; }
    }
}
