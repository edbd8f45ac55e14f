using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Unit.Json;

public sealed class KeyTests
{
    private static readonly Route Composite = Decoding.Route("a text; other int; b int") with { Key = ["b", "a"] };

    [Theory]
    [InlineData("text", "\"a b\"", "a b")]
    [InlineData("text", "\"a\"", "\"a\"")]
    [InlineData("text", "\"a\"", """{"id": "a", "more": 1}""")]
    [InlineData("text", "\"a\"", """{"schema": {"type": "struct"}, "payload": {"id": "a"}}""")]
    [InlineData("text", "\"a\"", """{"schema": {"type": "string"}, "payload": "a"}""")]
    [InlineData("text", "\"\\\"a\\\"\"", """{"id": "\"a\""}""")]
    [InlineData("text", "\"{a}\"", "{a}")]
    [InlineData("text", "\"a\\\\n\"", """a\n""")]
    [InlineData("text", "9007199254740993", "9007199254740993")]
    [InlineData("bigint", "42.0", "\"42\"")]
    [InlineData("double", "-0.0", "0")]
    [InlineData("decimal", "1.50", "1.5")]
    [InlineData("decimal", "100", "1e2")]
    [InlineData("timestamptz", "1706697000", "2024-01-31T11:30:00+01:00")]
    [InlineData("json", """{"b": 1, "a": 2}""", """{"a":2,"b":1}""")]
    [InlineData("json", "7", "7")]
    [InlineData("int[]", "[1, 2]", "[1,2]")]
    public void A_record_key_gives_the_bytes_that_its_record_gives(string type, string field, string recordKey)
    {
        var route = Decoding.Route($"before text; id {type}; after int") with { Key = ["id"] };

        Assert.Equal(route.Row($$"""{"id":{{field}}}"""), Key(route, recordKey).Row);
    }

    [Fact]
    public void A_composite_key_is_an_object_of_which_only_the_key_counts() =>
        Assert.Equal(Composite.Row("""{"a":"x","b":1}"""), Key(Composite, """{"b":"1","other":5,"a":"x"}""").Row);

    [Fact]
    public void A_key_from_another_field_is_found_under_either_name()
    {
        var route = Decoding.Route(new Column("id", new ColumnType(ValueKind.Int)) { From = ["ID"] }) with { Key = ["id"] };

        Assert.Equal(route.Row("""{"ID":1}"""), Key(route, """{"ID":1}""").Row);
        Assert.Equal(route.Row("""{"ID":1}"""), Key(route, """{"id":1}""").Row);
    }

    [Theory]
    [InlineData("text", "", "is empty")]
    [InlineData("text", "\"\"", "`id` is the key, but is empty")]
    [InlineData("text", """{"other":1}""", "`id` is the key, but is missing")]
    [InlineData("text", "\0\0\0\0\0\0\01", "is binary")]
    [InlineData("int", "abc", "is not a number")]
    public void A_key_that_names_no_row_is_a_fault(string type, string recordKey, string cause) =>
        Assert.Contains(cause, Key(Decoding.Route($"before text; id {type}") with { Key = ["id"] }, recordKey).Fault);

    [Theory]
    [InlineData("x", "must be a JSON object")]
    [InlineData("""{"a":"x"}""", "`b` is the key, but is missing")]
    public void A_part_of_a_composite_key_is_a_fault(string recordKey, string cause) =>
        Assert.Contains(cause, Key(Composite, recordKey).Fault);

    private static (string Fault, byte[] Row) Key(Route route, string recordKey)
    {
        using var rows = new ByteBuffer();
        var fault = new RecordDecoder([route]).DecodeKey(0, recordKey.Bytes(), rows);
        Assert.Equal(fault is null, rows.Length > 0);
        return (fault, rows.Span.ToArray());
    }
}
