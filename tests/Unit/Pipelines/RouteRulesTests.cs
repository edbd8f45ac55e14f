using ActorEtl.Kit;
using ActorEtl.Shared;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;
using Microsoft.Extensions.Logging.Abstractions;

namespace ActorEtl.Unit.Pipelines;

public sealed class RouteRulesTests
{
    private const string Columns =
        "\ncolumns: {id: text, n: int, updated_at: timestamptz, day: date, doc: json, "
        + "tags: 'text[]', on: bool, any: decimal, sum: decimal(9,2)}";

    private readonly MadeUp _files = new();

    [Fact]
    public void A_column_may_be_a_map()
    {
        var column = _files.Route(
            MadeUp.Step("columns:\n  cpf: {type: text, required: true, from: [a, b], clean: digits}")).Schema.Single();

        Assert.Equal(
            ("cpf", new(ValueKind.Text), true, Cleaning.Digits), (column.Name, column.Type, column.Required, column.Clean));
        Assert.Equal(["a", "b"], column.From);
    }

    [Theory]
    [InlineData("string", "Did you mean `text`?")]
    [InlineData("VARCHAR(255)", "Did you mean `text`?")]
    [InlineData("integer[]", "Did you mean `int[]`?")]
    [InlineData("jsonb", "Did you mean `json`?")]
    [InlineData("float", "Did you mean `double`?")]
    [InlineData("numeric(12, 2)", "Did you mean `decimal(12,2)`?")]
    [InlineData("timestamp with time zone", "Did you mean `timestamptz`?")]
    [InlineData("timestamp(3) with time zone", "Did you mean `timestamptz`?")]
    [InlineData("timestampz", "Did you mean `timestamptz`?")]
    [InlineData("decimal(2,5)", "s at most p")]
    [InlineData("int[][]", "one dimension")]
    [InlineData("", "a type is needed")]
    [InlineData("{required: true}", "needs `type`")]
    [InlineData("{type: text, required: yes}", "`true` or `false`")]
    [InlineData("{type: text, requird: true}", "Did you mean `required`?")]
    public void A_wrong_column_gets_our_word_for_it(string type, string words) =>
        _files.AssertRefused(MadeUp.Step($"key: c\ncolumns:\n  c: {type}"), 8, words);

    [Theory]
    [InlineData("key: ID", 6, "the key `ID` is not a column of `s`. Did you mean `id`?")]
    [InlineData("key: [id, doc]", 6, "cannot be json or an array")]
    [InlineData("key: tags", 6, "cannot be json or an array")]
    [InlineData("version: n", 6, "needs a `key`")]
    [InlineData("key: id\nversion: on", 7, "is bool")]
    [InlineData("key: id\nversion: tags", 7, "is text[]")]
    [InlineData("key: id\nversion: v\ntypes: {v: uuid}", 7, "is uuid")]
    [InlineData("key: id\nversion: [n, updated_at]", 7, "one is a number and the other a moment")]
    [InlineData(
        "key: id\nversion: update_at", 7, "Did you mean `updated_at`? If it is a field that is not stored, declare it: `types:")]
    [InlineData("key: id\nversion: updatedAt", 7, "Did you mean `updated_at`?")]
    [InlineData("types: {n: bigint}", 6, "has no effect")]
    public void A_key_or_version_that_does_not_fit_the_columns_is_refused(string lines, int line, string words) =>
        _files.AssertRefused(MadeUp.Step(lines + Columns), line, words);

    [Theory]
    [InlineData("[updated_at, day]", "timestamptz,date", "2,3")]
    [InlineData("[sum, n]", "decimal(9,2),int", "8,1")]
    [InlineData("id", "text", "")]
    [InlineData("any", "decimal", "")]
    [InlineData("[updated_at, sent_at]", "timestamptz,", "")]
    [InlineData("ts", "", "")]
    [InlineData("update_at\ntypes: {update_at: bigint}", "bigint", "")]
    public void A_sink_guards_by_version_only_when_all_are_columns_that_sort(string version, string types, string guard)
    {
        var route = _files.Route(MadeUp.Step($"key: [n, id]\nversion: {version}{Columns}"));

        var sink = _files.Sinks.Single().Context;
        Assert.Equal(types, string.Join(',', route.Version.Select(field => field.Type)));
        Assert.Equal(("p/s/s", "1,0", guard), (sink.Owner, string.Join(',', sink.Key), string.Join(',', sink.Version)));
    }

    [Theory]
    [InlineData("key: id", "append", "Append")]
    [InlineData("key: id", "replace", "Replace")]
    [InlineData("key: id\nversion: n", "merge", "Merge")]
    public void The_mode_reaches_the_sink(string lines, string mode, string expected)
    {
        _files.Parse(MadeUp.Step(lines + Columns, to: $"elasticsearch: {{mode: {mode}}}"));

        Assert.Equal(expected, _files.Sinks.Single().Context.Mode.ToString());
    }

    [Theory]
    [InlineData("files: {path: a}", "", "merge", "needs a `key`")]
    [InlineData("files: {path: a}", "key: id", "upsert", "merge")]
    [InlineData("kafka: ", "key: id", "append", "a stream with a `key` merges")]
    [InlineData("kafka: ", "", "replace", "a stream cannot `replace`")]
    public void A_mode_that_cannot_work_is_refused(string from, string lines, string mode, string words) =>
        _files.AssertRefused(MadeUp.Step(lines + Columns, from, $"elasticsearch: {{mode: {mode}}}"), 5, words);

    [Fact]
    public void The_sources_columns_take_the_declared_types_and_give_the_version_its_own()
    {
        var pipeline = _files.Parse(MadeUp.Step("key: id\nversion: [at, created]\ntypes: {id: uuid, at: timestamptz}"));
        var step = pipeline.Steps[0];

        var route = Wiring.WithSourceColumns(step.Routes[0], Setup.Schema("created date; id text; at text"));
        var sink = (MadeUp.IdleSink)Wiring.CreateSink(pipeline, step, route, route.To[0], NullLogger.Instance);

        Assert.Equal("created date, id uuid, at timestamptz", sink.Context.Schema.ToString());
        Assert.Equal([ValueKind.TimestampTz, ValueKind.Date], route.Version.Select(field => field.Type.Value.Kind));
        Assert.Equal([2, 0], sink.Context.Version);
        Assert.Equal("p/s", Wiring.CreateSource(pipeline, step, NullLogger.Instance).Label);
    }

    [Fact]
    public void Declared_columns_are_not_replaced_by_the_sources() =>
        Assert.Equal("a int",
            Wiring.WithSourceColumns(_files.Route(MadeUp.Step("columns: {a: int}")), Setup.Schema("b text")).Schema.ToString());

    [Theory]
    [InlineData("key: id", "Did you mean `ID`?")]
    [InlineData("key: doc", "cannot be json")]
    [InlineData("key: ID\nversion: doc", "has no order")]
    [InlineData("key: ID\nversion: amuont", "probably a typo")]
    [InlineData("types: {amuont: double}", "Did you mean `amount`?")]
    public void The_sources_columns_are_checked_as_declared_ones_are(string lines, string words)
    {
        var route = _files.Route(MadeUp.Step(lines));

        var mistake = Assert.Throws<UsageException>(
            () => Wiring.WithSourceColumns(route, Setup.Schema("ID text; doc json; amount int")));

        Assert.StartsWith("p.yaml:3: ", mistake.Message);
        Assert.Contains(words, mistake.Message);
    }
}
