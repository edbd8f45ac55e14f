using ActorEtl.Shared;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Unit.Json;

public sealed class InferenceTests
{
    [Theory]
    [InlineData("bigint", "1", "null")]
    [InlineData("decimal", "36.7749", "12345")]
    [InlineData("decimal", "1", "9223372036854775808")]
    [InlineData("bool", "true", "false")]
    [InlineData("text", "\"007\"", "\"12\"")]
    [InlineData("text", "1", "\"one\"")]
    [InlineData("text", "1", "true")]
    [InlineData("text", "null", "null")]
    [InlineData("text", "1e999999", "1")]
    [InlineData("date", "\"2024-01-31\"", "\"1900-01-01\"")]
    [InlineData("timestamptz", "\"2024-01-31T10:30:00Z\"", "\"2024-01-31 10:30:00.5\\u002B05:30\"")]
    [InlineData("text", "\"2024-01-31T10:30:00Z\"", "\"2024-01-31T10:30:00\"")]
    [InlineData("text", "\"2024-01-31T10:30:00Z\"", "\"2024-01-31T10:30:00.123456789Z\"")]
    [InlineData("text", "\"2024-01-31T10:30:00Z\"", "\"2024-01-31\"")]
    [InlineData("text", "\"2024-01-31\"", "\"2024-02-30\"")]
    [InlineData("json", """{"a": 1}""", "\"text\"")]
    [InlineData("json", "[1]", "1")]
    [InlineData("json", "[1]", """["a"]""")]
    [InlineData("json", "[]", "[]")]
    [InlineData("json", """[{"a": 1}]""", "[]")]
    [InlineData("text[]", "[]", """["a", null]""")]
    [InlineData("decimal[]", "[1]", "[1.5]")]
    public void The_type_holds_every_value(string type, params string[] values)
    {
        var records = values.Select(value => $$"""{"v":{{value}}}""").ToArray();
        var schema = Infer(records);

        Assert.Equal($"v {type}", schema.ToString());
        Assert.All(records, record => Decoding.Route([.. schema]).Row(record));
    }

    [Fact]
    public void Columns_come_in_order_of_appearance_and_broken_records_add_none() => Assert.Equal(
        "b bigint, a bigint, late bool",
        Infer("""{"b":1,"a":1}""", """{"a":"x","junk":""", "[1]", """{"late":true,"\u0061":2}""").ToString());

    [Fact]
    public void A_field_without_a_name_gets_one()
    {
        var schema = Infer("""{"":1,"unnamed":2}""");

        Assert.Equal("""{"unnamed_1":1,"unnamed":2}""",
            Kit.TestRows.Json(schema, Decoding.Route([.. schema]).Row("""{"":1,"unnamed":2}""")));
    }

    [Fact]
    public void Too_many_fields_are_refused()
    {
        var records = Enumerable.Range(0, Limits.Columns + 1).Select(i => $$"""{"f{{i}}":1}""").ToArray();

        Assert.Equal(Limits.Columns, Infer(records[1..]).Count);
        Assert.Contains("Declare the `columns`", Assert.Throws<RunException>(() => Infer(records)).Message);
    }

    private static Schema Infer(params string[] records)
    {
        var inference = new ColumnInference();
        Array.ForEach(records, record => inference.Add(record.Bytes()));
        return inference.Result();
    }
}
