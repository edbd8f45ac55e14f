using System.Text;
using System.Text.Json;
using ActorEtl.Kit;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Unit.Rows;

public sealed class RowTests
{
    [Fact]
    public void Each_kind_is_read_and_spelled_by_its_name() => Assert.All(Enum.GetValues<ValueKind>(), kind =>
    {
        Assert.Equal(new ColumnType(kind), ColumnType.TryParse(new ColumnType(kind).ToString()));
        Assert.Equal(new ColumnType(kind, IsArray: true), ColumnType.TryParse($"{kind}[]"));
    });

    [Theory]
    [InlineData(" DECIMAL ( 12 , 2 ) ", "decimal(12,2)")]
    [InlineData("decimal(5)[]", "decimal(5,0)[]")]
    [InlineData("decimal(1000,1000)", "decimal(1000,1000)")]
    [InlineData("decimal(1001,0)", null)]
    [InlineData("decimal(0,0)", null)]
    [InlineData("decimal(2,3)", null)]
    [InlineData("text(5)", null)]
    [InlineData("int[][]", null)]
    [InlineData("3", null)]
    [InlineData("", null)]
    public void A_type_has_one_spelling_or_is_refused(string text, string? spelling) =>
        Assert.Equal(spelling, ColumnType.TryParse(text)?.ToString());

    [Theory]
    [InlineData("text", "a\"ç😀")]
    [InlineData("text", "")]
    [InlineData("bool", "false")]
    [InlineData("int", "-2147483648")]
    [InlineData("bigint", "9007199254740993")]
    [InlineData("double", "0.1")]
    [InlineData("double", "-Infinity")]
    [InlineData("date", "0001-01-01")]
    [InlineData("date", "9999-12-31")]
    [InlineData("time", "00:00:00")]
    [InlineData("time", "23:59:59.999999")]
    [InlineData("time", "24:00:00")]
    [InlineData("timestamp", "1969-12-31T23:59:59.999999")]
    [InlineData("timestamptz", "9999-12-31T23:59:59.999999Z")]
    [InlineData("uuid", "00112233-4455-6677-8899-aabbccddeeff")]
    [InlineData("bytes", "AP8Q")]
    [InlineData("json", "{\"a\":[1]}")]
    public void A_value_reads_back_as_it_was_written(string type, string text)
    {
        var schema = Setup.Schema($"before text; v {type}");

        Assert.Equal(text, RowText.Of(RowReader.At(schema.Row(null, text), 1), schema[1].Type));
    }

    [Fact]
    public void A_row_as_json_keeps_every_digit_and_stays_valid()
    {
        var schema = Setup.Schema("t text; n bigint; d decimal; x double; j json; a int[]; e text[]; z date");

        var row = schema.Row("ç\"\n", long.MaxValue, "1.50", "NaN", "{\"a\":1}", new object[] { 1, null }, Array.Empty<string>());

        Assert.Equal("""{"t":"ç\"\n","n":9223372036854775807,"d":"1.50","x":"NaN","j":{"a":1},"a":[1,null],"e":[],"z":null}""",
            schema.Json(row));
    }

    [Fact]
    public void Arrays_are_laid_out_as_postgresql_sends_them()
    {
        var schema = Setup.Schema("a int[]");

        Assert.Equal(Hex("0000000C 00000000 00000000 00000017"), schema.Row([Array.Empty<int>()]));
        Assert.Equal(
            Hex("00000020 00000001 00000001 00000017 00000002 00000001 00000004 00000007 FFFFFFFF"),
                schema.Row([new object[] { 7, null }]));
    }

    [Fact]
    public void An_array_survives_the_growth_of_its_buffer()
    {
        var schema = Setup.Schema("a text[]; after int");
        var items = Enumerable.Range(0, 5000).Select(i => $"item {i}").ToArray();

        var row = schema.Row(items, 7);

        Assert.Equal(items, JsonSerializer.Deserialize<string[]>(RowText.Of(RowReader.At(row, 0), schema[0].Type)));
        Assert.Equal(7, RowReader.At(row, 1).Int32);
    }

    [Fact]
    public void A_key_is_its_text_or_a_json_object()
    {
        var schema = Setup.Schema("a text; b int");

        Assert.Equal("x\"", RowText.Key(schema.Row("x\"", 1), schema, [0]));
        Assert.Equal("""{"b":1,"a":"x\""}""", RowText.Key(schema.Row("x\"", 1), schema, [1, 0]));
    }

    [Theory]
    [InlineData("12345.678", "0003 0001 0000 0003 0001 0929 1A7C", "12345.678")]
    [InlineData("-0.00001", "0001 FFFE 4000 0005 03E8", "-0.00001")]
    [InlineData("100000000", "0001 0002 0000 0000 0001", "100000000")]
    [InlineData("-0.00", "0000 0000 0000 0002", "0.00")]
    [InlineData("000007", "0001 0000 0000 0000 0007", "7")]
    public void Decimals_are_laid_out_as_postgresql_sends_them(string digits, string layout, string text)
    {
        Assert.Equal(Hex(layout), Encoded(digits));
        Assert.Equal(text, Decimals.ToText(Hex(layout)));
    }

    [Fact]
    public void Any_decimal_reads_back_with_its_digits_and_scale()
    {
        for (var seed = 0; seed < 20_000; seed++)
        {
            // Runs of zeros are where the groups of four go wrong.
            var random = new Random(seed);
            var alphabet = new string('0', random.Next(60)) + "123456789";
            var whole = random.GetString(alphabet, random.Next(45)).TrimStart('0').PadLeft(1, '0');
            var digits = $"{whole}.{random.GetString(alphabet, random.Next(45))}".TrimEnd('.');
            var text = random.Next(2) == 0 && digits.Any(digit => digit > '0') ? "-" + digits : digits;

            var back = Decimals.ToText(Encoded(text));

            Assert.True(back == text, $"seed {seed}: {text} came back as {back}");
        }
    }

    [Theory]
    [InlineData("0001 0000 4000 0001 0007", "-7.0")]
    [InlineData("0000 0000 C000 0000", "\"NaN\"")]
    [InlineData("0000 0000 F000 0000", "\"-Infinity\"")]
    public void A_decimal_goes_unquoted_only_if_json_has_such_a_number(string layout, string expected)
    {
        using ByteBuffer row = new(), output = new();
        using var json = new Utf8JsonWriter(output, RowText.JsonOptions);
        new RowWriter(row).Raw(Hex(layout));

        RowText.WriteValue(json, RowReader.At(row.Span, 0), new(ValueKind.Decimal), quoteDecimals: false);
        json.Flush();

        Assert.Equal(expected, Encoding.UTF8.GetString(output.Span));
    }

    private static byte[] Hex(string text) => Convert.FromHexString(text.Replace(" ", ""));

    private static byte[] Encoded(string digits)
    {
        using var buffer = new ByteBuffer();
        Decimals.Encode(Encoding.ASCII.GetBytes(digits), buffer);
        return buffer.Span.ToArray();
    }
}
