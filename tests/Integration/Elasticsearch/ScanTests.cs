using ActorEtl.Kit;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Rows;
using static ActorEtl.Integration.Elasticsearch.Rig;

namespace ActorEtl.Integration.Elasticsearch;

public sealed class ScanTests
{
    [Fact]
    public async Task Stored_values_are_not_unwrapped_renamed_or_cleaned_again()
    {
        await using var rig = await StartAsync();
        var plain = Setup.Schema("id text; one json; many json[]; deep json; phone text");
        var schema = new Schema([.. plain.SkipLast(1), plain[4] with { From = ["id"], Clean = Cleaning.Digits }]);
        var deep = new string('[', Limits.JsonDepth) + new string(']', Limits.JsonDepth);
        var row = schema.Row("1", "\"{\\\"a\\\":1}\"", new[] { "\"[1]\"", "[1]" }, deep, "+55 11");
        var sink = await rig.PreparedAsync(schema);
        await sink.LandAsync(new SinkRow(row));

        var stored = await sink.ScanAsync(default).SingleAsync();

        Assert.Null(stored.Unreadable);
        Assert.Equal(row, stored.Values);
    }

    [Theory]
    [InlineData("text", "a/b")]
    [InlineData("text", "\"quoted\"")]
    [InlineData("text", "{\"id\":\"x\"}")]
    [InlineData("bigint", "9007199254740993")]
    public async Task A_document_that_does_not_fit_is_unreadable_and_has_its_key_from_its_id(string type, string id)
    {
        await using var rig = await StartAsync();
        var schema = Setup.Schema($"id {type}; score int");
        await rig.CallAsync($"PUT /leads/_doc/{Uri.EscapeDataString(id)}", """{"score":"many"}""");

        var stored = await rig.Sink(schema).ScanAsync(default).SingleAsync();

        Assert.Contains("`score`", stored.Unreadable);
        Assert.Equal(schema.Row(id), stored.Values);
    }

    [Fact]
    public async Task A_document_under_another_id_than_its_key_is_unreadable()
    {
        await using var rig = await StartAsync();
        var schema = Setup.Schema("id int");
        await rig.CallAsync("PUT /leads/_doc/2", """{"id":1}""");
        await rig.CallAsync("PUT /leads/_doc/3", "{}");
        await rig.CallAsync("PUT /leads/_doc/stray", """{"id":1}""");

        var stored = await rig.Sink(schema).ScanAsync(default).ToListAsync();

        Assert.All(stored, row => Assert.Contains("does not match its id", row.Unreadable));
        Assert.Equal([schema.Row(2), schema.Row(3), schema.Row()], stored.Select(row => row.Values));
    }

    [Fact]
    public async Task A_scan_that_is_left_early_releases_its_scroll()
    {
        await using var rig = await StartAsync();
        var sink = await rig.PreparedAsync();
        await sink.LandAsync(Lead("1"), Lead("2"));
        var requests = rig.Record();

        await sink.ScanAsync(default).FirstAsync();

        Assert.Equal(("DELETE", "/_search/scroll"), (requests.Last().Method, requests.Last().Path));
    }

    [Theory]
    [InlineData("""{"timed_out":false,"_shards":{"total":2,"successful":1,"failed":1},"hits":{"hits":[]}}""")]
    [InlineData("""{"timed_out":false,"_shards":{"total":2,"successful":1,"failed":0},"hits":{"hits":[]}}""")]
    [InlineData("""{"timed_out":true,"_shards":{"total":2,"successful":2,"failed":0},"hits":{"hits":[]}}""")]
    public async Task A_partial_page_is_an_outage_and_not_the_end(string page)
    {
        await using var rig = await StartAsync();
        var sink = await rig.PreparedAsync();
        await sink.LandAsync(Lead("1"));
        rig.Server.RequestFault = request => request.Path == "/_search/scroll" ? new(200) { Body = page } : null;

        await Assert.ThrowsAsync<OutageException>(async () => await sink.ScanAsync(default).ToListAsync());
    }
}
