using ActorEtl.Connectors.Postgres;
using ActorEtl.Kit;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Integration.Postgres;

/// <summary>Declared types against the other types of an existing table, in a session whose time zone is not UTC.</summary>
public sealed class PostgresTypeTests(PostgresFixture postgres) : PostgresSinkTest(postgres)
{
    private const string Id = "0198f1c2-7a3b-7c4d-8e5f-a1b2c3d4e5f6";
    private const string Types =
        "CREATE TYPE mood AS ENUM ('new', 'won'); CREATE DOMAIN code AS varchar(3) CHECK (VALUE <> 'bad');";

    [Theory]
    [InlineData("text", "uuid", Id, Id, "nope", "invalid input syntax for type uuid")]
    [InlineData("text", "varchar(3)", "ãbc", "ãbc", "abcd", "too long for type character varying(3) in column \"one\"")]
    [InlineData("text", "varchar(3)", "ab ", "ab ", "abc  ", "too long")]
    [InlineData("text", "char(3)", "a", "a", "abcd", "too long")]
    [InlineData("text", "mood", "won", "won", "lost", "invalid input value for enum")]
    [InlineData("text", "inet", "10.1.2.3", "10.1.2.3/32", "10.1.2.300", "invalid input syntax")]
    [InlineData("text", "code", "abc", "abc", "abcd", "too long")]
    [InlineData("text", "code", "abc", "abc", "bad", "violates check constraint")]
    [InlineData("text", "jsonb", "[1]", "[1]", "{", "invalid input syntax for type json")]
    [InlineData("text", "tsquery", "'a'", "'a'", "a & &", "syntax error")]
    [InlineData("text", "int", "12", "12", "1.5", "too precise")]
    [InlineData("text", "timestamptz", "2024-01-01 00:30:00+00", "2024-01-01 00:30:00+00", "today", "ISO 8601")]
    [InlineData("json", "json", """{"a":1}""", """{"a":1}""", null, null)]
    [InlineData("json", "text", """{"a":1}""", """{"a":1}""", null, null)]
    [InlineData("uuid", "varchar(36)", Id, Id, null, null)]
    [InlineData("bool", "text", "true", "true", null, null)]
    [InlineData("bool", "smallint", "true", "1", null, null)]
    [InlineData("int", "bool", "0", "false", "5", "invalid input syntax")]
    [InlineData("int", "smallint", "32767", "32767", "32768", "out of range")]
    [InlineData("int", "numeric(5,2)", "999", "999.00", "1000", "overflow")]
    [InlineData("int", "real", "1024", "1024", "16777217", "too precise")]
    [InlineData("int", "jsonb", "5", "5", null, null)]
    [InlineData("bigint", "float8", "9007199254740992", "9.007199254740992e+15", "9007199254740993", "too precise")]
    [InlineData("decimal(12,3)", "numeric(12,2)", "1.010", "1.01", "1.005", "too precise for type numeric(12,2)")]
    [InlineData("decimal(12,2)", "int", "80.00", "80", "80.50", "too precise")]
    [InlineData("decimal(12,2)", "numeric", "1.50", "1.50", null, null)]
    [InlineData("decimal(12,7)", "float8", "0.0000001", "1e-07", null, null)]
    [InlineData("double", "numeric", "0.30000000000000004", "0.30000000000000004", null, null)]
    [InlineData("double", "bigint", "1E+18", "1000000000000000000", "0.5", "too precise")]
    [InlineData("double", "real", "0.1", "0.1", "1E+300", "out of range")]
    [InlineData("timestamptz", "timestamp", "2024-01-01T00:30:00+05:30", "2023-12-31 19:00:00", null, null)]
    [InlineData("timestamp", "timestamptz", "2024-03-31T02:30:00", "2024-03-31 02:30:00+00", null, null)]
    [InlineData("timestamptz", "date", "2024-01-01T00:00:00Z", "2024-01-01", "2024-01-01T00:00:01Z", "too precise")]
    [InlineData("timestamptz", "text", "2024-01-01T00:00:00.5Z", "2024-01-01T00:00:00.500000Z", null, null)]
    [InlineData("date", "timestamptz(0)", "2024-01-01", "2024-01-01 00:00:00+00", null, null)]
    [InlineData("date", "text", "0001-01-02", "0001-01-02", null, null)]
    [InlineData("time", "time(6)", "01:02:03.5", "01:02:03.5", null, null)]
    public async Task A_value_lands_exactly_or_is_refused_alone_and_in_an_array(
        string declared, string actual, string good, string stored, string? bad, string? reason)
    {
        Sql($"{Types} CREATE TABLE t (id int PRIMARY KEY, one {actual}, many {actual}[])");
        var sink = Open($"id int; one {declared}; many {declared}[]", url: UrlWith("timezone=Europe/Berlin"));
        SinkRow[] landing = [Put(1, good, new[] { good, null }), Put(2, null, Array.Empty<string>()), Put(3)];

        await WriteAsync(sink, landing);
        var written = Rows("SELECT xmin FROM t ORDER BY id");
        var faults = await OfferAsync(sink, [Put(4, bad), Put(5, null, new[] { bad }), .. landing]);

        Assert.Equal([$"{stored}|{stored}"], Rows("SET timezone = 'UTC'; SELECT one::text, many[1]::text FROM t WHERE id = 1"));
        Assert.Equal(written, Rows("SELECT xmin FROM t WHERE id < 4 ORDER BY id"));
        Assert.Equal(bad is null ? [] : [0, 1], faults.Select(fault => fault.Row));
        Assert.Contains(reason ?? "", faults.Count > 0 ? faults[0].Reason : "");
        Sql("DELETE FROM t WHERE id > 3");
        Assert.Equal(
            landing.Select(row => Columns.Json(row.Values.Span)),
            (await sink.ScanAsync(default).ToListAsync()).Select(row => row.Unreadable ?? Columns.Json(row.Values)).Order());
    }

    [Fact]
    public async Task An_array_goes_into_a_json_column_and_comes_back()
    {
        Sql("CREATE TABLE t (id int PRIMARY KEY, tags jsonb, times json)");
        var sink = Open("id int; tags text[]; times timestamptz[]");
        var row = Put(1, new[] { "a\"b", null }, new[] { "2024-01-01T00:00:00Z" });

        await WriteAsync(sink, row);

        Assert.Equal(["""1|["a\"b", null]|["2024-01-01T00:00:00.000000Z"]"""], Rows());
        Assert.Equal(row.Values.ToArray(), (await sink.ScanAsync(default).SingleAsync()).Values);
    }

    [Fact]
    public async Task Real_and_a_coarse_timestamp_round_and_say_so()
    {
        Sql("CREATE TABLE t (id int PRIMARY KEY, score real, at timestamp(0))");
        var sink = Open("id int; score double; at timestamp");

        await WriteAsync(sink, Put(1, "0.123456789", "2024-01-01T00:00:00.6"));

        Assert.Equal(["1|0.12345679|2024-01-01 00:00:01"], Rows());
        Assert.Matches("\"score\" are rounded to real.*\"at\" are rounded to timestamp\\(0\\)", await sink.CheckAsync(default));
    }

    [Fact]
    public async Task A_key_is_never_rounded_or_cut_into_another()
    {
        Sql("""
            CREATE TABLE t (id timestamp(0) PRIMARY KEY);
            CREATE TABLE u (id varchar(3) PRIMARY KEY);
            INSERT INTO u VALUES ('abc')
            """);

        Assert.Single(await OfferAsync(Open("id timestamp"), Put("2024-01-01T00:00:00.4")));
        await WriteAsync(Open("id text", table: "u"), Delete("abcd"), Put("x"));

        Assert.Empty(Rows());
        Assert.Equal(["abc", "x"], Rows("SELECT * FROM u ORDER BY 1"));
    }

    [Theory]
    [InlineData("uuid")]
    [InlineData("citext")]
    public async Task Of_two_keys_that_are_one_to_the_table_the_later_wins(string type)
    {
        Sql($"CREATE EXTENSION citext; CREATE TABLE t (id {type} PRIMARY KEY, name {(type == "uuid" ? "text" : type)})");
        var sink = Open("id text; name text");

        await WriteAsync(sink, Put(Id, "first"), Put(Id.ToUpperInvariant(), "second"));
        Assert.Equal(["second"], Rows("SELECT name FROM t"));
        await WriteAsync(sink, Delete(Id), Put(Id.ToUpperInvariant(), "SECOND"));
        Assert.Equal(["SECOND"], Rows("SELECT name FROM t"));
        await WriteAsync(sink, Put(Id, "third"), Delete(Id.ToUpperInvariant()));
        Assert.Empty(Rows());
    }

    [Theory]
    [InlineData("bigint", "text", "9", "10")]
    [InlineData("bigint", "jsonb", "-10", "-9")]
    [InlineData("timestamptz", "varchar(40)", "2024-01-01T00:00:00Z", "2024-01-01T00:00:00.1Z")]
    [InlineData("timestamptz", "timestamp", "2024-03-31T02:30:00Z", "2024-03-31T03:00:00Z")]
    public async Task The_version_guard_orders_by_the_declared_type_and_a_stored_null_loses(
        string declared, string actual, string older, string newer)
    {
        Sql($"CREATE TABLE t (id int PRIMARY KEY, name text, v {actual}); INSERT INTO t VALUES (1, 'unversioned')");
        var sink = Open($"id int; name text; v {declared}", version: ["v"], url: UrlWith("timezone=Europe/Berlin"));

        await WriteAsync(sink, Put(1, "older", older));
        Assert.Equal(["older"], Rows("SELECT name FROM t"));
        await WriteAsync(sink, Put(1, "newer", newer));
        await WriteAsync(sink, Put(1, "late", older));
        Assert.Equal(["newer"], Rows("SELECT name FROM t"));
    }

    [Theory]
    [InlineData("timestamptz", "timestamptz", "infinity")]
    [InlineData("timestamptz", "timestamp", "-infinity")]
    [InlineData("timestamptz", "text", "infinity")]
    [InlineData("timestamptz", "text", "0044-03-15T12:00:00.000000Z BC")]
    [InlineData("timestamp", "timestamptz", "0044-03-15T12:00:00.000000 BC")]
    [InlineData("date", "date", "0044-03-15 BC")]
    [InlineData("date", "text", "0044-03-15 BC")]
    [InlineData("date", "text", "10000-01-01")]
    [InlineData("decimal", "numeric", "NaN")]
    [InlineData("decimal(4,2)", "numeric", "NaN")]
    [InlineData("int[]", "int[]", "{{1},{2}}")]
    [InlineData("json[]", "jsonb[]", "[0:1]={1,2}")]
    public async Task A_value_that_only_a_table_can_bring_lands_and_is_read_back(string declared, string actual, string value)
    {
        var row = await RowWithAsync(declared, value);
        Sql($"CREATE TABLE t (odd {actual}, id int PRIMARY KEY)");
        var sink = Open($"odd {declared}; id int");

        await WriteAsync(sink, row);

        var stored = Assert.Single(await sink.ScanAsync(default).ToListAsync());
        Assert.Equal(value, stored.Unreadable ?? RowText.Of(RowReader.At(stored.Values, 0), Columns[0].Type));
        Assert.Equal(row.Values, stored.Values);
    }

    [Theory]
    [InlineData("decimal", "int", "NaN", "out of range for type integer")]
    [InlineData("double", "bigint", "Infinity", "out of range for type bigint")]
    [InlineData("decimal[]", "int[]", "{{1},{2}}", "one dimension")]
    public async Task Such_a_value_is_refused_where_it_would_change(string declared, string actual, string value, string reason)
    {
        var row = await RowWithAsync(declared, value);
        Sql($"CREATE TABLE t (odd {actual}, id int PRIMARY KEY)");

        Assert.Contains(reason, Assert.Single(await OfferAsync(Open($"odd {declared}; id int"), row)).Reason);
    }

    [Theory]
    [InlineData("decimal(4,2)", "numeric", "1.005")]
    [InlineData("decimal(4,2)", "numeric", "100")]
    [InlineData("int", "text", "abc")]
    [InlineData("int", "numeric", "1.5")]
    [InlineData("int", "bigint", "3000000000")]
    [InlineData("json", "text", "{")]
    [InlineData("text[]", "json", """["\ud800"]""")]
    [InlineData("int[]", "int8[]", "{{1},{2}}")]
    public async Task A_scan_names_a_value_that_rows_cannot_hold_and_goes_on(string declared, string actual, string value)
    {
        Sql($"CREATE TABLE t (odd {actual}, id int PRIMARY KEY); INSERT INTO t VALUES ('{value}', 1), (null, 2)");

        var rows = await Open($"odd {declared}; id int").ScanAsync(default).ToListAsync();

        Assert.Equal([Columns.Row(null, 1), Columns.Row(null, 2)], rows.Select(row => row.Values));
        Assert.Contains("\"odd\"", rows[0].Unreadable);
        Assert.Null(rows[1].Unreadable);
    }

    /// <summary>A row of the value and the id 1, as PostgreSQL lays it out.</summary>
    private async Task<SinkRow> RowWithAsync(string declared, string value)
    {
        Sql($"CREATE TABLE u AS SELECT '{value}'::{BaseType.OfRows(ColumnType.TryParse(declared).Value)} AS odd, 1 AS id");
        var rows = await Open($"odd {declared}; id int", table: "u").ScanAsync(default).ToListAsync();
        return new SinkRow(Assert.Single(rows).Values);
    }
}
