using static ActorEtl.Integration.Elasticsearch.Rig;

namespace ActorEtl.Integration.Elasticsearch;

/// <summary>The sink's tests mean something only while the stand-in refuses what the server refuses.</summary>
public sealed class StandInTests
{
    private const string Good = "{\"index\":{\"_id\":\"1\"}}\n{}\n";

    public static TheoryData<string> BadRequests =>
    [
        "\n",
        Good.TrimEnd(),
        Good + "not json\n{}\n",
        Good + $"{{\"index\":{{\"_id\":\"{new string('é', 257)}\"}}}}\n{{}}\n",
        Good + "{\"index\":{\"_id\":\"\"}}\n{}\n",
        Good + "{\"delete\":{}}\n",
        Good + "{\"index\":{\"_id\":\"2\",\"_version\":1}}\n{}\n",
        Good + "{\"index\":{\"_id\":\"2\",\"version\":1}}\n{}\n",
        Good + "{\"index\":{\"_id\":\"2\",\"version\":-1,\"version_type\":\"external_gte\"}}\n{}\n",
        Good + "{\"index\":{\"_id\":\"2\",\"version\":9223372036854775808,\"version_type\":\"external\"}}\n{}\n",
        Good + "{\"create\":{\"_id\":\"2\",\"version\":1,\"version_type\":\"external\"}}\n{}\n",
    ];

    [Theory]
    [MemberData(nameof(BadRequests))]
    public async Task One_bad_line_fails_the_whole_request(string body)
    {
        await using var rig = await StartAsync();

        Assert.Equal(400, (await rig.TryAsync("POST /leads/_bulk", body)).Status);
        Assert.Empty(rig.Ids);
    }

    [Fact]
    public async Task Content_types_parameters_sizes_and_index_names_are_checked()
    {
        await using var rig = await StartAsync(new() { MaxRequestBytes = 100 });

        Assert.Equal(406, (await rig.TryAsync("POST /leads/_bulk", Good, "text/plain")).Status);
        Assert.Equal(400, (await rig.TryAsync("POST /leads/_bulk?nonsense=1", Good)).Status);
        Assert.Equal((413, null), await rig.TryAsync("POST /leads/_bulk", string.Concat(Enumerable.Repeat(Good, 5))));
        Assert.Equal(400, (await rig.TryAsync("PUT /Leads")).Status);
        Assert.Equal(200, (await rig.TryAsync("POST /leads/_bulk", Good, "application/x-ndjson")).Status);
        Assert.Equal(400, (await rig.TryAsync("PUT /leads")).Status);
    }

    [Fact]
    public async Task A_delete_guards_its_id_for_a_minute_by_default()
    {
        await using var rig = await StartAsync();
        Assert.Equal(404, (await rig.TryAsync("DELETE /leads/_doc/1?version=5&version_type=external")).Status);

        Assert.Equal(409, (await rig.TryAsync("PUT /leads/_doc/1?version=5&version_type=external", "{}")).Status);
        Assert.Equal(409, (await rig.TryAsync("PUT /leads/_doc/1?version=4&version_type=external_gte", "{}")).Status);
        rig.Clock.Elapsed = TimeSpan.FromSeconds(61);
        Assert.Equal(201, (await rig.TryAsync("PUT /leads/_doc/1?version=4&version_type=external_gte", "{}")).Status);
    }

    [Fact]
    public async Task A_get_sees_a_write_at_once_and_a_search_only_after_a_refresh()
    {
        await using var rig = await StartAsync();
        await rig.CallAsync("PUT /leads/_doc/a%2Fb", """{"n":1.10}""");

        Assert.Equal("""{"n":1.10}""", (await rig.CallAsync("GET /leads/_doc/a%2Fb?pretty"))["_source"].ToJsonString());
        Assert.Equal(0, (int)(await rig.CallAsync("GET /leads/_count"))["count"]);
        rig.Clock.Elapsed = TimeSpan.FromSeconds(1);
        Assert.Equal("a/b", (string)(await rig.CallAsync("GET /leads/_search"))["hits"]["hits"][0]["_id"]);
    }

    [Theory]
    [InlineData("""{"n":"one"}""")]
    [InlineData("""{"n":{"a":1}}""")]
    [InlineData("""{"n.a":1}""")]
    [InlineData("""{"o":1}""")]
    [InlineData("""{"o":{"":1}}""")]
    [InlineData("""{"at":"soon"}""")]
    [InlineData("""{"new":[1,"two"]}""")]
    [InlineData("""{"n":1,"n":1}""")]
    [InlineData("""{"_id":"1"}""")]
    [InlineData("[]")]
    public async Task A_guessed_mapping_is_enforced_item_by_item(string source)
    {
        await using var rig = await StartAsync();
        await rig.CallAsync("PUT /leads/_doc/0", """{"n":1,"o":{},"at":"2024-01-01"}""");

        var reply = await rig.CallAsync("POST /leads/_bulk", $"{{\"index\":{{}}}}\n{source}\n{Good}");

        Assert.True((bool)reply["errors"]);
        Assert.Equal([400, 201], reply["items"].AsArray().Select(item => (int)item["index"]["status"]));
        Assert.Equal(3, (await rig.CallAsync("GET /leads/_mapping"))["leads"]["mappings"]["properties"].AsObject().Count);
    }
}
