using System.Text.Json.Nodes;
using ActorEtl.Kit;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Pipelines;
using static ActorEtl.Integration.Elasticsearch.Rig;

namespace ActorEtl.Integration.Elasticsearch;

public sealed class ReplaceTests : IAsyncLifetime
{
    private const string Theirs = """
        {
          "settings": {"number_of_shards": 3, "refresh_interval": "30s"},
          "mappings": {"_meta": {"team": "crm"}, "properties": {"id": {"type": "keyword"}, "name": {"type": "keyword"}}},
          "aliases": {"vip": {"filter": {"term": {"name": "Ana"}}, "is_write_index": true}}
        }
        """;

    private Rig _rig;

    public async Task InitializeAsync() => _rig = await StartAsync();

    public async Task DisposeAsync() => await _rig.DisposeAsync();

    [Fact]
    public async Task An_index_is_replaced_again_and_again_and_keeps_its_mappings_settings_and_aliases()
    {
        await _rig.CallAsync("PUT /leads", Theirs);
        await _rig.CallAsync("PUT /leads/_doc/old", "{}");
        var expected = JsonNode.Parse(Theirs);
        expected["aliases"]["leads"] = new JsonObject();

        foreach (var id in (string[])["first", "second"])
        {
            await ReplaceAsync(id);

            var index = (await _rig.CallAsync("GET /leads"))[Assert.Single(_rig.Server.Indexes)];
            var settings = index["settings"]["index"];
            Assert.Equal([id], _rig.Ids);
            Assert.Equal(1, (int)(await _rig.CallAsync("GET /leads/_count"))["count"]);
            Assert.True(JsonNode.DeepEquals(expected["mappings"], index["mappings"]), index.ToJsonString());
            Assert.True(JsonNode.DeepEquals(expected["aliases"], index["aliases"]), index.ToJsonString());
            Assert.Equal("3 30s", $"{settings["number_of_shards"]} {settings["refresh_interval"]}");
        }
    }

    [Fact]
    public async Task No_request_of_a_replace_leaves_the_name_with_anything_but_the_old_or_the_new_documents()
    {
        await _rig.Sink().LandAsync(Lead("old"));
        List<string> seen = [];
        _rig.Server.RequestFault = _ =>
        {
            seen.Add(string.Join(' ', _rig.Ids));
            return null;
        };

        await ReplaceAsync("a", "b");
        await ReplaceAsync("c", "d");

        Assert.Equal(["old", "a b"], seen.Distinct());
        Assert.Equal(["c", "d"], _rig.Ids);
    }

    [Fact]
    public async Task A_search_finds_nothing_in_an_unfinished_index_and_the_finished_one_refreshes_again()
    {
        await using var load = await BeginAsync("a");
        var count = $"GET /{Assert.Single(_rig.Server.Indexes)}/_count";
        _rig.Clock.Elapsed = TimeSpan.FromHours(1);
        Assert.Equal(0, (int)(await _rig.CallAsync(count))["count"]);

        await load.CommitAsync(default);
        await _rig.Sink().LandAsync(Lead("b"));
        _rig.Clock.Elapsed = TimeSpan.FromHours(2);

        Assert.Equal(2, (int)(await _rig.CallAsync(count))["count"]);
    }

    [Fact]
    public async Task Streams_merges_scans_and_checks_work_on_the_alias_that_a_replace_leaves()
    {
        var sink = await _rig.PreparedAsync();
        var token = await sink.PrepareAsync(default);
        await ReplaceAsync("a", "b");

        Assert.NotEqual(token, await sink.PrepareAsync(default));
        await sink.LandAsync(Lead("a", "streamed", 5), Lead("b", null, 5, RowAction.Delete));
        var wider = Setup.Schema("id text; name text; n int");
        await using var merge = await _rig.Sink(wider).BeginLoadAsync(default);
        Assert.Empty(await merge.WriteAsync([new SinkRow(wider.Row("a", "merged", 1))], default));
        await merge.CommitAsync(default);

        Assert.Equal(Lead("a", "merged").Values.ToArray(), Assert.Single(await sink.ScanAsync(default).ToListAsync()).Values);
        Assert.Equal("the index exists and its mapping fits", await _rig.Sink(mode: WriteMode.Replace).CheckAsync(default));
        Assert.Single(_rig.Server.Indexes);
        Assert.Empty(_rig.Warnings);
    }

    [Fact]
    public async Task An_index_of_the_users_behind_the_alias_gives_up_its_aliases_and_keeps_its_documents()
    {
        await _rig.CallAsync("PUT /leads.v1", Theirs);
        await _rig.CallAsync("PUT /leads.v1/_doc/old", "{}");
        await _rig.CallAsync("PUT /leads.v1/_alias/leads");

        await ReplaceAsync("new");

        Assert.Equal(["new"], _rig.Ids);
        Assert.Equal(["new"], _rig.Server.Documents("vip").Keys);
        Assert.Equal(["old"], _rig.Server.Documents("leads.v1").Keys);
    }

    [Fact]
    public async Task Only_the_unfinished_indexes_of_the_same_route_are_removed()
    {
        await ReplaceAsync("kept");
        var backup = Assert.Single(_rig.Server.Indexes);
        await _rig.CallAsync($"DELETE /{backup}/_alias/leads");
        await _rig.CallAsync("PUT /leads-actoretl-notes");
        await using var otherRoute = await _rig.Sink(mode: WriteMode.Replace, owner: "other").BeginLoadAsync(default);
        var bystanders = _rig.Server.Indexes;
        await using var crashed = await BeginAsync("lost");
        var abandoned = _rig.Server.Indexes.Except(bystanders).Single();

        await ReplaceAsync("new");

        Assert.DoesNotContain(abandoned, _rig.Server.Indexes);
        Assert.Empty(bystanders.Except(_rig.Server.Indexes));
        await Assert.ThrowsAsync<RunException>(() => crashed.CommitAsync(default));
        Assert.Equal(["new"], _rig.Ids);
    }

    [Fact]
    public async Task A_swap_whose_reply_is_lost_keeps_its_index()
    {
        await ReplaceAsync("old");
        _rig.Server.RequestFault = request => request.Path == "/_aliases" ? StandInFault.LostReply : null;

        await Assert.ThrowsAsync<OutageException>(() => ReplaceAsync("new"));
        await (await BeginAsync()).DisposeAsync();

        Assert.Equal(["new"], _rig.Ids);
        Assert.Single(_rig.Server.Indexes);
    }

    [Theory]
    [InlineData("/_aliases")]
    [InlineData("/_refresh")]
    [InlineData("/_bulk")]
    public async Task A_load_that_is_refused_leaves_the_old_index_and_no_other(string path)
    {
        await _rig.Sink().LandAsync(Lead("old"));
        _rig.Server.RequestFault = request =>
            request.Path.EndsWith(path, StringComparison.Ordinal) ? new(403, "security_exception") : null;

        Assert.Contains("not allowed", (await Assert.ThrowsAsync<RunException>(() => ReplaceAsync("new"))).Message);

        Assert.Equal(["old"], _rig.Ids);
        Assert.Equal(["leads"], _rig.Server.Indexes);
    }

    [Theory]
    [InlineData("""{"aliases": {"leads": {"filter": {"term": {"tenant": 1}}}}}""", "alias with a filter")]
    [InlineData("""{"aliases": {"leads": {}}, "mappings": {"dynamic": "strict"}}""", "does not fit")]
    public async Task What_cannot_be_replaced_is_refused_by_check_and_by_the_load(string definition, string cause)
    {
        await _rig.CallAsync("PUT /all", definition);
        var sink = _rig.Sink(mode: WriteMode.Replace);

        Assert.Contains(cause, (await Assert.ThrowsAsync<RunException>(() => sink.CheckAsync(default))).Message);
        Assert.Contains(cause, (await Assert.ThrowsAsync<RunException>(() => sink.BeginLoadAsync(default))).Message);
        Assert.Equal(["all"], _rig.Server.Indexes);
    }

    [Fact]
    public async Task The_longest_name_can_be_replaced()
    {
        var name = "a" + new string('ç', 127);
        await using var load = await _rig.Sink(mode: WriteMode.Replace, options: ("index", name)).BeginLoadAsync(default);

        await load.WriteAsync([Lead("1")], default);
        await load.CommitAsync(default);

        Assert.Single(_rig.Server.Documents(name));
    }

    [Fact]
    public async Task A_merge_that_may_not_refresh_commits_and_warns()
    {
        await using var load = await _rig.Sink().BeginLoadAsync(default);
        _rig.Server.RequestFault = request => request.Path == "/leads/_refresh" ? new(403, "security_exception") : null;

        await load.CommitAsync(default);

        Assert.Contains("next refresh", Assert.Single(_rig.Warnings));
    }

    [Theory]
    [InlineData("""{"remove_index": {"index": "vip"}}""", 400)]
    [InlineData("""{"remove_index": {"index": "missing"}}""", 404)]
    [InlineData("""{"add": {"index": "other", "alias": "leads"}}""", 400)]
    [InlineData("""{"add": {"index": "other", "alias": "vip", "is_write_index": true}}""", 500)]
    [InlineData("""{"remove_index": {"index": "leads"}}, {"remove": {"index": "leads", "alias": "vip"}}""", 404)]
    public async Task The_stand_in_refuses_a_swap_whole_as_the_server_does(string actions, int status)
    {
        await _rig.CallAsync("PUT /leads", Theirs);
        await _rig.CallAsync("PUT /other");
        const string Valid = """{"add": {"index": "other", "alias": "added"}}""";

        Assert.Equal(status, (await _rig.TryAsync("POST /_aliases", $$"""{"actions": [{{Valid}}, {{actions}}]}""")).Status);

        Assert.Equal(["leads", "other"], _rig.Server.Indexes);
        Assert.Equal(404, (await _rig.TryAsync("GET /added")).Status);
    }

    private async Task<ILoad> BeginAsync(params string[] ids)
    {
        var load = await _rig.Sink(mode: WriteMode.Replace).BeginLoadAsync(default);
        await WriteAsync(load, ids);
        return load;
    }

    private async Task ReplaceAsync(params string[] ids)
    {
        await using var load = await BeginAsync();
        await WriteAsync(load, ids);
        await load.CommitAsync(default);
    }

    private static async Task WriteAsync(ILoad load, string[] ids)
    {
        foreach (var id in ids)
        {
            Assert.Empty(await load.WriteAsync([Lead(id)], default));
        }
    }
}
