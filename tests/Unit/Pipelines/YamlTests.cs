using System.Text;
using System.Text.RegularExpressions;
using ActorEtl.Kit;
using ActorEtl.Shared;

namespace ActorEtl.Unit.Pipelines;

public sealed class YamlTests : IDisposable
{
    private readonly MadeUp _files = new();
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void A_merge_keeps_its_place_and_yields_to_own_keys_and_earlier_merges()
    {
        var routes = _files.Parse(MadeUp.Step(
            """
            routes:
              a: {when: {k: 1}, columns: &a {id: text, n: int}, to: &to [postgres: {table: t}]}
              b: {when: {k: 2}, columns: &b {n: bigint, m: date}, to: *to}
              c: {columns: {first: bool, <<: [*a, *b], id: uuid}, to: *to}
            """,
            to: null)).Steps[0].Routes;

        Assert.Equal("first bool, n int, m date, id uuid", routes[2].Schema.ToString());
        Assert.Equal("t", routes[2].To[0].Settings.Get(MadeUp.Table));
    }

    [Fact]
    public void Aliases_that_multiply_are_refused_at_the_limit()
    {
        var levels = Enumerable.Range(
            1, 40).Select(i => $"l{i}: &l{i} [{string.Join(", ", Enumerable.Repeat($"*l{i - 1}", 10))}]\n");

        _files.AssertRefused("l0: &l0 []\n" + string.Concat(levels), 7, "over 16 MiB");
    }

    [Theory]
    [InlineData("[")]
    [InlineData("{a: ")]
    [InlineData("- ")]
    public void Deep_nesting_is_refused(string level) =>
        _files.AssertRefused(string.Concat(Enumerable.Repeat(level, 100_000)) + "x", 1, "at most 32 deep");

    [Theory]
    [InlineData("key: id\nkey: other", 7, "`key` is given twice: also on line 6")]
    [InlineData("columns: *nowhere", 6, "names no anchor")]
    [InlineData("columns: &self {<<: *self}", 6, "names no anchor")]
    [InlineData("columns: {<<: text}", 6, "`<<` takes a map")]
    [InlineData("columns: !include other.yaml", 6, "YAML tag")]
    [InlineData("columns: {[a, b]: text}", 6, "a key must be plain text")]
    [InlineData("columns:\n  ${NAME}: text", 7, "not into keys")]
    [InlineData("columns:\n\tid: text", 7, "indented with a tab")]
    [InlineData("columns:\n  id: text\n\tn: int", 8, "indented with a tab")]
    [InlineData("columns:\n  id: text\n  \tn: int", 8, "indented with a tab")]
    [InlineData("columns:\n  id: text\n   n: int", 8, "Check the indentation")]
    [InlineData("columns:\n  id: text\n n: int", 8, "Check the indentation")]
    [InlineData("columns:\n  id: text\n  n int\n  m: int", 8, "not valid YAML")]
    [InlineData("key: [id\nversion: v", 6, "brackets")]
    [InlineData("key: \"id\nversion: v", 6, "quotes")]
    [InlineData("columns: {tags: text[], id: text}", 6, "\"text[]\"")]
    [InlineData("columns: {id: text, tags: decimal(3,1)[]}", 6, "an array type needs quotes")]
    [InlineData("key: {brokers: a:9092,b:9092}", 6, "holds a comma in quotes")]
    [InlineData("columns: {id:text}", 6, "a space after the colon")]
    [InlineData("key: [${KEY}]", 6, "\"${NAME}\"")]
    [InlineData("columns: {id: ${TYPE:text}}", 6, "\"${NAME}\"")]
    [InlineData("columns: {\n  n: int,\n  id: ${TYPE}\n}", 8, "\"${NAME}\"")]
    [InlineData("key: [a_{date}]", 6, "holds `{date}` in quotes")]
    [InlineData("key: {date}/a", 6, "holds `{date}` in quotes")]
    [InlineData("key: \"C:\\Users\\me\"", 6, "single quotes")]
    [InlineData("key: \"C:\\data\"", 6, "single quotes")]
    [InlineData("key: \"a\\0\"", 6, "U+0000")]
    [InlineData("key: a\u0007", 6, "U+0007")]
    public void A_slip_in_the_yaml_is_explained_on_its_line(string lines, int line, string words) =>
        _files.AssertRefused(MadeUp.Step(lines), line, words);

    [Theory]
    [InlineData("", 1, "the file is empty")]
    [InlineData("# nothing yet\n---\n", 1, "the file is empty")]
    [InlineData("- a\n- b", 1, "must be a map")]
    [InlineData("name: p", 1, "needs `steps`")]
    [InlineData("name: p\nsteps: [a]", 2, "a map of names and steps")]
    [InlineData("name: p\nsteps:\n\ts: 1", 3, "indented with a tab")]
    [InlineData("name: p\n---\nname: q", 2, "a second document")]
    public void A_file_that_is_not_one_pipeline_is_refused(string text, int line, string words) =>
        _files.AssertRefused(text, line, words);

    [Fact]
    public void Document_marks_and_harmless_tabs_are_taken() =>
        Assert.Equal("a", _files.Route("---\n" + MadeUp.Step("key:\ta\t# why") + "\n---\n").Key.Single());

    [Fact]
    public void A_pipeline_may_be_json_indented_with_tabs() => Assert.Equal("p", _files.Parse(
        "{\n\t\"name\":\"p\",\n\t\"steps\": {\"s\": {\"from\": {\"files\": {\"path\": \"a\"}},"
        + "\n\t\t\"to\": [{\"elasticsearch\": {}}]}}\n}").Name);

    [Fact]
    public void A_decimal_between_braces_keeps_its_comma() => Assert.Equal(
        "a decimal(12,2), b decimal(10,2), c decimal(5,0)",
        _files.Route(MadeUp.Step(
            "columns: {a: decimal(12,2), b: decimal(10, 2), c: {type: decimal(5,0), required: true}}")).Schema.ToString());

    [Theory]
    [InlineData("no", "no")]
    [InlineData("007", "007")]
    [InlineData("'null'", "null")]
    [InlineData("!!str null", "null")]
    [InlineData("C:\\data\\*.json", "C:\\data\\*.json")]
    [InlineData("|\n          a\n          \tb", "a\n\tb\n")]
    public void A_value_is_the_text_that_was_written(string written, string value) => Assert.Equal(value, _files.PathOf(written));

    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16LE")]
    [InlineData("utf-16BE")]
    [InlineData("utf-32LE")]
    [InlineData("utf-32BE")]
    public void Unicode_is_read_with_or_without_a_byte_order_mark_and_with_windows_line_ends(string name)
    {
        var encoding = Encoding.GetEncoding(name);
        var bytes = encoding.GetBytes(MadeUp.WithPath("ação😀").Replace("\n", "\r\n"));
        foreach (var mark in new[] { encoding.GetPreamble(), [] })
        {
            File.WriteAllBytes(_folder["p.yaml"], [.. mark, .. bytes]);

            var settings = _files.Load(_folder["p.yaml"]).Steps[0].From.Settings;

            Assert.Equal(("ação😀", 7), (settings.Get(MadeUp.Path), settings.PlaceOf(MadeUp.Path).Line));
        }
    }

    [Fact]
    public void A_file_that_cannot_be_read_as_text_is_refused_by_name()
    {
        File.WriteAllBytes(_folder["ansi.yaml"], Encoding.Latin1.GetBytes(MadeUp.WithPath("ação")));
        File.WriteAllBytes(_folder["cut.yaml"], Encoding.Unicode.GetBytes(MadeUp.WithPath("a"))[..^1]);

        AssertUnreadable(_folder["ansi.yaml"], ":7: the byte 0xE7 is not UTF-8");
        AssertUnreadable(_folder["cut.yaml"], ": the file cannot be read");
        AssertUnreadable(_folder["absent.yaml"], ": there is no such file");
        AssertUnreadable(_folder["absent/p.yaml"], ": there is no such file");
        AssertUnreadable(_folder.Path, ": this is a folder");
    }

    [Fact]
    public void A_file_is_taken_up_to_the_size_limit()
    {
        var text = (MadeUp.WithPath("a") + "#").PadRight(Limits.PipelineBytes, 'x');

        Assert.Equal("p", _files.Load(_folder.Write("full.yaml", text)).Name);
        AssertUnreadable(_folder.Write("over.yaml", text + "x"), ": a pipeline file can be at most 1 MiB");
    }

    [Fact]
    public void Whatever_is_mistyped_the_result_is_a_pipeline_or_a_mistake_with_a_line()
    {
        string[] slips =
        [
            .. "{}[]:,-&*!|>'\"#%@?\\\t\n ~$".Select(letter => $"{letter}"),
            "", "${", "{date}", "<<: ", "*c", "\n---\n", "\uD83D", "\u2028",
        ];
        var sound = MadeUp.Step(
            """
            key: [id]
            version: at
            routes:
              a:
                when: {kind: [a, null]}
                columns: &c {id: text, at: timestamptz, n: {type: decimal(12,2), from: [x, y]}}
                to:
                  - postgres:
                      table: ${TABLE:t_{date}}
              b: {columns: {<<: *c}, to: [elasticsearch: {index: "i\n"}]}
            """,
            to: null);
        Assert.Equal(2, _files.Parse(sound).Steps[0].Routes.Count);

        for (var seed = 0; seed < 5000; seed++)
        {
            var (random, text) = (new Random(seed), sound);
            for (var edits = random.Next(1, 4); edits > 0; edits--)
            {
                var at = random.Next(text.Length - 3);
                text = text.Remove(at, random.Next(4)).Insert(at, slips[random.Next(slips.Length)]);
            }

            var failure = Record.Exception(() => _files.Parse(text));
            var isExplained = failure is UsageException && Regex.IsMatch(failure.Message, "^p.yaml:[1-9]");
            Assert.True(failure is null || isExplained, $"seed {seed}: {failure}\n{text}");
        }
    }

    private void AssertUnreadable(string path, string start) =>
        Assert.StartsWith(path + start, Assert.Throws<UsageException>(() => _files.Load(path)).Message);
}
