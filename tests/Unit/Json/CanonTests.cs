using System.Text;
using System.Text.Json;
using ActorEtl.Kit;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Unit.Json;

public sealed class CanonTests
{
    [Theory]
    [InlineData(""" { "b" : [ ], "a" : { } , "a b": 1.50E+2 } """, """{"a":{},"a b":1.50E+2,"b":[]}""")]
    [InlineData("""{"a":1,"b":{"y":1,"x":2,"y":3},"\u0061":2}""", """{"a":2,"b":{"x":2,"y":3}}""")]
    [InlineData("""["\u0022\u005C\/\u000A\u001F\u00e9\uD83D\uDE00", ","]""", """["\"\\/\n\u001fé😀",","]""")]
    [InlineData("""{"a\u0000":1,"a":"\\u0000"}""", """{"a":"\\u0000"}""")]
    public void Equal_content_has_one_spelling(string sent, string expected) => Assert.Equal(expected, Canon(sent.Bytes()));

    [Theory]
    [InlineData("")]
    [InlineData("""{"b":1,"a":""")]
    [InlineData("1 2")]
    [InlineData("""{"b":1,"a":"\ud800"}""")]
    public void What_is_not_one_value_throws_and_appends_nothing(string sent)
    {
        using var target = new ByteBuffer();

        Assert.ThrowsAny<JsonException>(() => JsonCanon.Write(sent.Bytes(), target));
        Assert.Equal(0, target.Length);
    }

    [SkippableFact]
    public void Every_reference_file_is_a_value_of_a_json_column()
    {
        var folder = Repo.Reference("data/json");
        Skip.If(folder is null, Repo.NoReference);

        Assert.NotEmpty(Directory.GetFiles(folder));
        Assert.All(Directory.GetFiles(folder), file =>
        {
            var sent = File.ReadAllText(file);
            using var expected = JsonDocument.Parse(sent.Replace(@"""\\u0000", "\"\\\\\\u00750000").Replace(@"\u0000", ""));
            using var stored = JsonDocument.Parse(Decoding.Typed("json", sent) ?? "null");
            Assert.Equal(Describe(expected.RootElement), Describe(stored.RootElement));
        });
    }

    [Fact]
    public void Random_values_keep_their_content_and_lose_their_spelling()
    {
        for (var seed = 0; seed < 500; seed++)
        {
            var (one, other) = (Spell(seed, new Random(1), 0), Spell(seed, new Random(2), 0));
            var canon = Canon(one.Bytes());
            using var sent = JsonDocument.Parse(one);
            using var stored = JsonDocument.Parse(canon);

            Assert.True(canon == Canon(other.Bytes()) && canon == Canon(canon.Bytes()), $"Seed {seed}: {one} and {other}");
            Assert.True(Describe(sent.RootElement) == Describe(stored.RootElement), $"Seed {seed}: {one} became {canon}");
        }
    }

    private static string Canon(byte[] json)
    {
        using var target = new ByteBuffer();
        JsonCanon.Write(json, target);
        return Encoding.UTF8.GetString(target.Span);
    }

    /// <summary>A value's content, as a reader that shares no code with the canonical form sees it.</summary>
    private static string Describe(JsonElement value) => value.ValueKind switch
    {
        JsonValueKind.Object => $"({string.Join(' ', value.EnumerateObject().GroupBy(member => member.Name)
            .OrderBy(same => same.Key, StringComparer.Ordinal).Select(same => $"{same.Key}={Describe(same.Last().Value)}"))})",
        JsonValueKind.Array => $"<{string.Join(' ', value.EnumerateArray().Select(Describe))}>",
        JsonValueKind.String => $"'{value.GetString()}'",
        _ => value.GetRawText(),
    };

    /// <summary>The seed decides the content; the style decides order, spaces and escapes.</summary>
    private static string Spell(int seed, Random style, int depth)
    {
        var content = new Random(seed);
        var children = Enumerable.Range(0, content.Next(6)).Select(i => (Name: Text() + i, Seed: content.Next())).ToArray();
        var comma = style.Next(2) == 0 ? "," : " ,\n";
        return content.Next(depth < 4 ? 6 : 3) switch
        {
            0 => Quote(Text()),
            1 => $"{content.Next(-99, 99)}.{content.Next(99)}0e{content.Next(9)}",
            2 => content.GetItems(["true", "false", "null"], 1)[0],
            3 => $"[{string.Join(comma, children.Select(child => Spell(child.Seed, style, depth + 1)))}]",
            _ => $"{{{string.Join(comma, children.OrderBy(_ => style.Next())
                .Select(child => $"{Quote(child.Name)}: {Spell(child.Seed, style, depth + 1)}"))}}}",
        };

        string Text() => string.Concat(content.GetItems(["é", "😀", "\"", "\\", "\n", "\u0001", "/", ","], content.Next(4)));

        string Quote(string text) => style.Next(2) == 0
            ? JsonSerializer.Serialize(text)
            : $"\"{string.Concat(text.Select(unit => $"\\u{(int)unit:X4}"))}\"";
    }
}
