using ActorEtl.Shared;
using ActorEtl.Shared.Options;

namespace ActorEtl.Unit.Options;

public sealed class OptionTests
{
    private static readonly Option<string> Table = Option.Text("table", "The table.") with { IsRequired = true };
    private static readonly Option<int> Size = Option.Number("size", 1, 10, "") with { Default = "3" };
    private static readonly Option<string> Start = Option.Choice("start", ["earliest", "latest"], "");

    [Fact]
    public void Values_come_from_the_map_or_from_their_defaults()
    {
        var settings = Settings.Read(Map("size=", "table=t"), "sink", [Table, Size, Start]);

        Assert.Equal(("t", 3, null), (settings.Get(Table), settings.Get(Size), settings.Find(Start)));
        Assert.Equal((3, 1), (settings.PlaceOf(Table).Line, settings.PlaceOf(Start).Line));
    }

    [Theory]
    [InlineData("size=1", "f:1: sink needs `table`. The table.")]
    [InlineData("table=", "f:2: `table` has no value.")]
    [InlineData("Tabel=t", "f:2: sink has no key `Tabel`. Did you mean `table`?")]
    [InlineData("size=11", "f:2: `size` must be a whole number from 1 to 10, not `11`.")]
    [InlineData("size=1.5", "f:2: `size` must be a whole number from 1 to 10, not `1.5`.")]
    [InlineData("start=lastest", "f:2: `start` cannot be `lastest`. Did you mean `latest`?")]
    public void A_mistake_names_its_place_and_cause(string entry, string message) =>
        Assert.Equal(
            message, Assert.Throws<UsageException>(() => Settings.Read(Map(entry), "sink", [Table, Size, Start])).Message);

    [Fact]
    public void Reading_goes_on_after_a_reported_mistake_without_missing_the_misspelled_key()
    {
        var mistakes = new List<UsageException>();

        var settings = Settings.Read(Map("tabel=t", "size=0", "start=latest"), "sink", [Table, Size, Start], mistakes.Add);

        Assert.Equal(["f:2", "f:3"], mistakes.Select(mistake => mistake.Message[..3]));
        Assert.Equal("latest", settings.Find(Start));
    }

    [Fact]
    public void A_connector_without_options_refuses_a_value() => Assert.Equal(
        "f:1: sink must be a map.",
            Assert.Throws<UsageException>(() => Settings.Read(new ScalarNode(new("f", 1), "x"), "sink", [])).Message);

    [Theory]
    [InlineData("amount", "Did you mean `AMOUNT`?")]
    [InlineData("di", "Did you mean `id`?")]
    [InlineData("count_of_all", "The nearest is `AMOUNT`, of: AMOUNT, id.")]
    public void The_nearest_word_is_found_whatever_its_case(string wrong, string sentence) =>
        Assert.Equal(sentence, Spelling.Suggest(wrong, ["AMOUNT", "id"]));

    [Theory]
    [InlineData("500ms", 500)]
    [InlineData("30s", 30_000)]
    [InlineData("5m", 300_000)]
    [InlineData("720h", 2_592_000_000)]
    [InlineData("7 d", 604_800_000)]
    public void A_duration_is_a_number_and_a_unit(string text, long milliseconds) =>
        Assert.Equal(TimeSpan.FromMilliseconds(milliseconds), Durations.Parse(text));

    [Theory]
    [InlineData("")]
    [InlineData("7")]
    [InlineData("d")]
    [InlineData("-1s")]
    [InlineData("1.5h")]
    [InlineData("1M")]
    [InlineData("36501d")]
    [InlineData("99999999999999999999ms")]
    public void Anything_else_is_not_a_duration(string text) => Assert.Throws<FormatException>(() => Durations.Parse(text));

    private static MapNode Map(params string[] entries) => new(new("f", 1), [
        .. entries.Select(entry => entry.Split('=')).Select((entry, i) =>
            new MapEntry(new("f", i + 2), entry[0], new ScalarNode(new("f", i + 2), entry[1])))]);
}
