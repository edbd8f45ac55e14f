using System.Text;
using System.Text.Json;
using ActorEtl.Kit;
using ActorEtl.Shared;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Unit.Json;

public sealed class RecordTests
{
    private const string Plain = """{"id":"é","n":1}""";

    private static readonly Route Leads = Decoding.Route("id text; n int; extra json") with { Key = ["id"] };

    [Fact]
    public void Order_wrapping_and_other_fields_do_not_change_the_row()
    {
        byte[][] spellings =
        [
            Plain.Bytes(),
            """ { "n": "1", "other": {"id": 2}, "\u0069d": "\u00e9", "extra": null } """.Bytes(),
            """{"id":"first","n":80.5,"n":1,"id":"é"}""".Bytes(),
            JsonSerializer.SerializeToUtf8Bytes(Plain),
            ("\uFEFF" + Plain).Bytes(),
            Encoding.Unicode.GetBytes("\uFEFF" + Plain),
            Encoding.BigEndianUnicode.GetBytes("\uFEFF" + Plain),
            [0, 0, 0, 0, 7, .. Plain.Bytes()],
        ];

        Assert.All(spellings, record => Assert.Equal(Leads.Schema.Row("é", 1, null), Leads.Decode(record).Row));
    }

    [Theory]
    [InlineData("", "is empty")]
    [InlineData("{", "ends too early")]
    [InlineData("""{"id":"a""", "ends too early")]
    [InlineData("""{"id":1, }""", "trailing comma")]
    [InlineData("[1]", "not a JSON object")]
    [InlineData("null", "not a JSON object")]
    [InlineData("\"hello\"", "not a JSON object")]
    [InlineData("\0\0\0\0\u0001\u0002", "is binary")]
    [InlineData("{'id': 1}", "`'id': 1}` is not expected at byte 2")]
    [InlineData("{\n\"id\":1} x", "`x` is not expected at byte 11")]
    [InlineData("""{"id":1,"n":NaN}""", "bare NaN at byte 13; send null, or the word in quotes (at or after the field `n`)")]
    [InlineData("""{"id":1,"n":-Infinity}""", "bare Infinity")]
    [InlineData("""{"n":1}""", "`id` is the key, but is missing or null")]
    [InlineData("""{"id":"\u0000"}""", "`id` is the key, but is empty")]
    public void A_broken_record_says_what_is_wrong(string record, string cause) => Assert.Contains(cause, Leads.Fault(record));

    [Fact]
    public void Invalid_utf8_is_a_fault_only_where_it_would_be_stored()
    {
        Assert.StartsWith("""`id` (text): "Jos\xE9" is not valid UTF-8""", Latin1("""{"id":"José"}""").Fault);
        Assert.Contains("is not valid UTF-8", Latin1("""{"id":1,"extra":{"é":1}}""").Fault);
        Assert.Null(Latin1("""{"id":1,"other":"é"}""").Fault);

        static Decoded Latin1(string record) => Leads.Decode(Encoding.Latin1.GetBytes(record)).Result;
    }

    [Theory]
    [InlineData("text", "\"a\\u0000b\"")]
    [InlineData("text[]", """["a\u0000b"]""")]
    [InlineData("json", """{"k\u0000":"\u0000"}""")]
    [InlineData("json", "\"a\\u0000\"")]
    public void Nul_is_removed_and_flagged(string type, string value)
    {
        var route = Decoding.Route($"v {type}");
        var sent = $$"""{"v":{{value}}}""";
        var (with, without) = (route.Decode(sent), route.Decode(sent.Replace(@"\u0000", "")));

        Assert.Equal(without.Row, with.Row);
        Assert.Equal((true, false), (with.Result.RemovedNul, without.Result.RemovedNul));
    }

    [Fact]
    public void A_required_column_takes_the_first_of_its_fields_that_is_not_null()
    {
        var route = Decoding.Route(new Column("v", new ColumnType(ValueKind.Int)) { From = ["a", "b"], Required = true });

        Assert.Equal(route.Schema.Row(1), route.Row("""{"b":2,"a":1}"""));
        Assert.Equal(route.Schema.Row(2), route.Row("""{"b":2,"a":null}"""));
        Assert.Equal("`v` from `a` or `b` is required, but is missing or null.", route.Fault("""{"v":3}"""));
        Assert.Contains("is required, but is empty", route.Fault("""{"a":""}"""));
    }

    [Fact]
    public void The_first_route_whose_conditions_all_hold_takes_the_record()
    {
        var route = Decoding.Route("id int");
        var decoder = new RecordDecoder([
            route with { When = [new("kind", ["lead", "1"]), new("live", ["true"])] },
            route with { When = [new("kind", ["lead", null])] }]);
        using var rows = new ByteBuffer();
        string[] records =
        [
            """{"live":true,"kind":"le\u0061d"}""", """{"kind":1,"live":"true"}""", """{"kind":"lead"}""",
            "{}", """{"kind":"Lead"}""",
        ];

        Assert.Equal([new(0), new(0), new(1), new(1), new Decoded(-1)],
            records.Select(record => decoder.Decode(record.Bytes(), rows)));
        Assert.Equal(4 * sizeof(int), rows.Length);
    }

    [Fact]
    public void Depth_is_limited_also_inside_a_string()
    {
        Leads.Row($$"""{"id":1,"extra":{{Nested(Limits.JsonDepth - 1)}}}""");
        Assert.Contains("64 levels deep", Leads.Fault($$"""{"id":1,"other":{{Nested(Limits.JsonDepth)}}}"""));
        Assert.Contains("64 levels deep", Leads.Fault($$"""{"id":1,"extra":"{{Nested(100_000)}}"}"""));

        static string Nested(int depth) => new string('[', depth) + new string(']', depth);
    }

    [Fact]
    public void Size_is_limited_as_sent_and_as_typed()
    {
        Leads.Row($$"""{"id":1,"other":"{{new string('x', Limits.RecordBytes - 19)}}"}""");
        Assert.Contains("8 MiB", Leads.Fault($$"""{"id":1,"other":"{{new string('x', Limits.RecordBytes - 18)}}"}"""));
        Assert.Contains("typed row", Decoding.Route("v bigint[]").Fault(Repeated("1", 1_000_000)));
        Assert.Contains("digits are written out", Decoding.Route("v decimal[]").Fault(Repeated("1e100000", 100_000)));

        static string Repeated(string element, int count) =>
            $$"""{"v":[{{string.Join(',', Enumerable.Repeat(element, count))}}]}""";
    }

    [Fact]
    public void A_good_record_allocates_nothing()
    {
        // No array column: in a debug build, the runtime allocates for the constant table that RowWriter uses for them.
        var route = Decoding.Route("id text; n int; price decimal(12,2); at timestamptz; place json; u uuid; x double");
        var decoder = new RecordDecoder([
            route with { Key = ["id"], When = [new("kind", ["lead"])], Version = [new("seq", null)] }]);
        var record = """
            {"kind":"lead","id":"\u00e9","n":"80.0","price":1.5,"at":"Wed, 31 Jan 2024 10:30:00 GMT","tags":["a","b"],"other":1,
             "place":{"z":1,"a":{"c":2,"b":"\n"}},"u":"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11","x":0.1,"seq":"2024-01-31T10:30:00Z"}
            """.Bytes();
        using var rows = new ByteBuffer(1 << 20);
        Assert.Null(decoder.Decode(record, rows).Fault);

        // The least of many calls, since the runtime itself allocates now and then while it compiles.
        Assert.Equal(0, Enumerable.Range(0, 100).Min(_ =>
        {
            var before = GC.GetAllocatedBytesForCurrentThread();
            decoder.Decode(record, rows);
            return GC.GetAllocatedBytesForCurrentThread() - before;
        }));
    }
}
