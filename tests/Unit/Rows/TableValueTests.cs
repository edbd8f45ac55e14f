using System.Text;
using System.Text.Json;
using ActorEtl.Kit;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Unit.Rows;

/// <summary>Values that no event has, but a table may.</summary>
public sealed class TableValueTests
{
    public static TheoryData<string, string> Spellings()
    {
        TheoryData<string, string> all = [];
        Array.ForEach(TableSamples.All, sample => all.Add(sample.Type, sample.Text));
        return all;
    }

    [Theory]
    [MemberData(nameof(Spellings))]
    public void A_row_of_a_table_is_read_back_from_its_json(string type, string text)
    {
        var schema = Setup.Schema($"v {type}");
        var row = TableSamples.Value(type, text);

        Assert.Equal(text, RowText.Of(RowReader.At(row, 0), schema[0].Type));
        Assert.Equal(row, Decode(new Route("r", default, schema, []) { IsFromTable = true }, schema.Json(row)).Row);
    }

    [Fact]
    public void Any_date_or_timestamp_of_postgresql_is_read_back()
    {
        var route = new Route("r", default, Setup.Schema("d date; t timestamptz"), []) { IsFromTable = true };
        for (var seed = 0; seed < 5000; seed++)
        {
            var random = new Random(seed);
            using var row = new ByteBuffer();
            new RowWriter(row).Int32((int)random.NextInt64(-2_451_545, 2_145_031_949 >> random.Next(20)));
            new RowWriter(row).Int64(random.NextInt64(-211_813_488_000_000_000, 9_223_371_331_200_000_000 >> random.Next(20)));
            var json = route.Schema.Json(row.Span);

            Assert.True(row.Span.SequenceEqual(Decode(route, json).Row), $"seed {seed}: {json}");
        }
    }

    [Theory]
    [InlineData("date", "4714-11-23 BC")]
    [InlineData("date", "0000-01-01 BC")]
    [InlineData("date", "10100-02-29")]
    [InlineData("timestamp", "294277-01-01T00:00:00")]
    [InlineData("decimal(5,2)", "Infinity")]
    [InlineData("int[]", "{{1,2},{3}}")]
    [InlineData("int[]", "{{1},2}")]
    [InlineData("int[]", "{{1},{2}}}")]
    [InlineData("int[]", "{{}}")]
    [InlineData("int[]", "{{1}")]
    [InlineData("text[]", "{{\"a\\")]
    [InlineData("int[]", "[0:2]={1,2}")]
    [InlineData("int[]", "[0:")]
    [InlineData("int[]", "{{{{{{{1}}}}}}}")]
    [InlineData("json[]", "{{abc}}")]
    public void What_postgresql_cannot_hold_is_still_refused(string type, string text)
    {
        var route = new Route("r", default, Setup.Schema($"v {type}"), []) { IsFromTable = true };

        Assert.StartsWith($"`v` ({type})", Decode(route, JsonSerializer.Serialize(new { v = text })).Fault);
    }

    [Theory]
    [InlineData("timestamptz", "infinity")]
    [InlineData("date", "5874897-12-31")]
    [InlineData("decimal(5,2)", "NaN")]
    public void Such_a_value_is_no_version(string type, string text)
    {
        var schema = Setup.Schema($"id int; v {type}");
        var route = new Route("r", default, schema, []) { IsFromTable = true, Key = ["id"] };
        route = route with { Version = [new("v", schema[1].Type)] };

        Assert.StartsWith("The version `v`", Decode(route, $$"""{"id": 1, "v": "{{text}}"}""").Fault);
    }

    [Fact]
    public void Json_that_was_laid_out_in_lines_is_written_on_one()
    {
        var schema = Setup.Schema("j json");

        Assert.Equal("""{"j":{"a":  "x\n"}}""", schema.Json(schema.Row("{\"a\":\r\n\"x\\n\"}")));
    }

    [Fact]
    public void A_long_value_is_written_whole_wherever_its_characters_are_cut()
    {
        var schema = Setup.Schema("t text; b bytes");
        var text = string.Concat(Enumerable.Repeat("a😀\"ç€", 300_000));
        var base64 = Convert.ToBase64String(Encoding.UTF8.GetBytes(text));

        using var json = JsonDocument.Parse(schema.Json(schema.Row(text, base64)));

        Assert.Equal(text, json.RootElement.GetProperty("t").GetString());
        Assert.Equal(base64, json.RootElement.GetProperty("b").GetString());
    }

    private static (byte[] Row, string? Fault) Decode(Route route, string json)
    {
        using var row = new ByteBuffer();
        var fault = new RecordDecoder([route]).Decode(Encoding.UTF8.GetBytes(json), row).Fault;
        return (row.Span.ToArray(), fault);
    }
}
