using ActorEtl.Connectors.Http;
using ActorEtl.Kit;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;

namespace ActorEtl.Unit.Http;

public sealed class PagingTests : HttpTest
{
    private const string ByCursor = "items: $.data, paginate: {by: cursor, path: $.cursor}";

    [Theory]
    [InlineData("by: page", "page=1 page=2 page=3 page=4")]
    [InlineData("by: page, param: p, start: 0", "p=0 p=1 p=2 p=3")]
    [InlineData("by: offset", "offset=0 offset=3 offset=5 offset=8")]
    public async Task A_short_page_is_not_the_last(string paging, string asked)
    {
        Serve(List(0, 3), List(3, 2), List(5, 3), "[]");

        Assert.Equal(Items(0, 8), await ReadAsync($"query: {{sort: id}}, paginate: {{{paging}, size_param: per_page, size: 3}}"));
        Assert.Equal(asked.Split(' ').Select(position => $"sort=id&{position}&per_page=3"), Queries);
    }

    [Fact]
    public async Task A_false_has_more_ends_paging_though_the_page_has_a_cursor()
    {
        Serve(Page(0, "\"a+/= b\"", ",\"has_more\":true"), Page(2, "\"a+/= b\"", ",\"has_more\":false"));

        Assert.Equal(Items(0, 4), await ReadAsync(ByCursor));
        Assert.Equal([null, "a+/= b"], Server.Calls.Select(call => call["cursor"]));
    }

    [Fact]
    public async Task A_repeated_cursor_without_a_flag_is_an_error()
    {
        Serve(Page(0, "\"a\""), Page(2, "\"b\""), Page(4, "\"a\""));

        Assert.Contains("page 3 repeats a cursor at `path: $.cursor`", await FailureAsync(ByCursor));
    }

    [Theory]
    [InlineData("null")]
    [InlineData("\"\"")]
    [InlineData("false")]
    public async Task An_empty_page_with_a_cursor_is_not_the_last(string end)
    {
        Serve(Page(0, "12345678901234567890"), """{"data":[],"cursor":"b"}""", Page(2, end));

        Assert.Equal(Items(0, 4), await ReadAsync(ByCursor));
        Assert.Equal(["", "cursor=12345678901234567890", "cursor=b"], Queries);
    }

    [Fact]
    public async Task The_cursor_may_be_the_last_items_id_or_a_header()
    {
        Serve(new ApiReply(List(0, 2), 200, ("X-Next", "n")), List(2, 2), "[]");
        Assert.Equal(Items(0, 4), await ReadAsync("paginate: {by: cursor, param: after, path: '$[-1].id'}"));
        Assert.Equal(["", "after=1", "after=3"], Queries);

        Server.Answer = call => call["cursor"] == "n" ? List(2, 2) : new ApiReply(List(0, 2), 200, ("X-Next", "n"));
        Assert.Equal(Items(0, 4), await ReadAsync("paginate: {by: cursor, header: x-next}"));
    }

    [Fact]
    public async Task A_GraphQL_query_pages_in_its_body()
    {
        Serve(
            """{"data":{"edges":[{"node":{"id":0}},{"node":{"id":1}}],"pageInfo":{"end":"c","more":true}}}""",
            """{"data":{"edges":[{"node":{"id":2}}],"pageInfo":{"end":"d","more":false}}}""");

        Assert.Equal(Items(0, 3), await ReadAsync("""
            body: {query: q, variables: {n: 1.50, zip: "007", on: true}}, items: '$.data.edges[*].node',
            paginate: {by: cursor, in: body, param: variables.after, path: data.pageInfo.end, has_more: data.pageInfo.more}
            """));
        Assert.Equal("""{"query":"q","variables":{"n":1.50,"zip":"007","on":true,"after":"c"}}""", Server.Calls[1].Body);
        Assert.Equal(("POST", "application/json"), (Server.Calls[1].Method, Server.Calls[1].Header("Content-Type")));
    }

    [Fact]
    public async Task Many_pages_keep_their_order_and_their_positions()
    {
        Server.Answer = ApiServer.Paged(Items(0, 45_000), 7000);
        var source = Source("items: $.data.items, paginate: {by: next_url, path: $.next}");
        Assert.Equal(Items(0, 45_000), await ApiRig.ReadAsync(source));

        await using var reader = source.Open(new ReadContext(new MemoryProgress(), null, Drain: true));
        List<long> offsets = [];
        var last = "";
        while (await reader.ReadAsync(CancellationToken.None) is { } batch)
        {
            using var owned = batch;
            offsets.AddRange(Enumerable.Range(0, batch.Count).Select(record => batch.Place(record).Offset));
            last = batch.Names.Describe(batch.Place(batch.Count - 1));
            Assert.True(batch.IsWellFormed && batch.Count <= Limits.BatchRecords);
        }

        Assert.Equal(Enumerable.Range(0, 45_000).Select(offset => (long)offset), offsets);
        Assert.Equal($"{Server.Url}/items page 7 (item 45000)", last);
    }

    [Fact]
    public async Task A_reader_that_stops_early_stops_the_download()
    {
        Server.Answer = call => List(call.Number * 20_000, 20_000);

        await foreach (var batch in Source("paginate: {by: page}").ScanAsync(CancellationToken.None))
        {
            batch.Dispose();
            break;
        }

        Assert.InRange(Server.Calls.Count, 1, 5);
    }

    [Fact]
    public async Task A_link_may_be_relative()
    {
        Serve(new ApiReply(List(0, 2), 200, ("Link", "</more?p=2>; rel=\"next\"")), List(2, 1));

        Assert.Equal(Items(0, 3), await ReadAsync("query: {a: [1, 2]}, paginate: {by: link_header}"));
        Assert.Equal(["/items?a=1&a=2", "/more?p=2"], Server.Calls.Select(call => $"{call.Path}?{call.Query}"));
    }

    [Theory]
    [InlineData("<a?x=1,2>; rel=\"prev\", <b?x=3,4;5>; rel=\"next\"", "b?x=3,4;5")]
    [InlineData("<a>; title=\"x, <c>; rel=next\"; rel=last,<b>;REL=Next", "b")]
    [InlineData("<b>; rel=\"last next\"", "b")]
    [InlineData("<a>; rel=\"next-archive\"", null)]
    public void Link_headers_are_read_by_their_grammar(string header, string? next) =>
        Assert.Equal(next, LinkHeader.Next(header));

    [Theory]
    [InlineData("total: $.total")]
    [InlineData("total_pages: $.pages")]
    public async Task A_total_ends_paging(string end)
    {
        Server.Answer = call => $$"""{"total":4,"pages":"2","data":{{List(2 * (Math.Min(call.Int("page"), 2) - 1), 2)}}}""";

        Assert.Equal(Items(0, 4), await ReadAsync($"items: data, paginate: {{by: page, {end}}}"));
    }

    [Theory]
    [InlineData("""{"data":[{}]}""", "by: page", "page 2 has the same items as page 1")]
    [InlineData("""{"data":[{"n":NUMBER}]}""", "by: offset, max_pages: 5", "page 5 is not the last, and `paginate.max_pages`")]
    [InlineData("""{"data":[],"next":"NUMBER"}""", "by: cursor, path: next", "1,000 pages that brought nothing new")]
    [InlineData("""{"data":[{}],"next":"/items"}""", "by: next_url, path: next", "page 1 repeats a URL")]
    [InlineData("""{"data":[{}],"next":"file:///x"}""", "by: next_url, path: next", "has no HTTP URL at `path: next`")]
    [InlineData("""{"data":[{}],"next":{"a":1}}""", "by: next_url, path: next", "which is no URL")]
    [InlineData("""{"data":[{}],"has_more":true}""", "by: cursor, path: nxt", "names no next page at `path: nxt`")]
    [InlineData("""{"data":[],"total":9}""", "by: offset, total: total", "says that more items follow the 0 so far")]
    [InlineData("""{"data":[{}]}""", "by: page, has_more: more", "has neither true nor false at `has_more: more`")]
    [InlineData("""{"data":[{}],"meta":{"next":"a"}}""", "by: cursor, path: next", "but has `$.meta.next`")]
    public async Task Paging_that_cannot_end_well_is_an_error(string page, string paging, string error)
    {
        Server.Answer = call => page.Replace("NUMBER", $"{call.Number}", StringComparison.Ordinal);

        Assert.Contains(error, await FailureAsync($"items: data, paginate: {{{paging}}}"));
    }

    [Theory]
    [InlineData("", "Without `paginate`, only the first is read")]
    [InlineData("paginate: {by: next_url, path: $.nxt}", "has nothing at `path: $.nxt`")]
    public async Task Stopping_at_a_page_that_may_not_be_the_last_is_warned_of(string paging, string warning)
    {
        Serve("""{"data":[{"id":0}],"next":"/more"}""");

        Assert.Equal(Items(0, 1), await ReadAsync($"items: data, {paging}"));
        Assert.Contains(warning, Rig.Logged);
    }

    [Theory]
    [InlineData("\"first\":FIRST", "", "page 1 says that another comes before it")]
    [InlineData("\"pagination\":{\"previous\":\"/items\"}", "", "page 1 says that another comes before it")]
    [InlineData("\"meta\":{\"total\":6}", "", "page 3 is the last, after 4 of the 6 items that it counts")]
    [InlineData("\"pages\":3", ", total_pages: pages", "page 3 is empty, though `total_pages` counts it")]
    public async Task An_API_that_counts_from_0_is_warned_of_once_unless_start_is_given(string sign, string end, string warning)
    {
        Server.Answer = call => ThreePages(call.Int("page"), sign);
        Assert.Equal(Items(0, 6), await ReadAsync($"items: data, paginate: {{by: page, start: 0{end}}}"));
        Assert.Equal(Items(2, 4), await ReadAsync($"items: data, paginate: {{by: page, start: 1{end}}}"));
        Assert.Equal("", Rig.Logged);

        Assert.Equal(Items(2, 4), await ReadAsync($"items: data, paginate: {{by: page{end}}}"));
        Assert.Equal($"{Server.Url}/items: {warning}. {PageZero.Advice}", Rig.Logged);
    }

    [Fact]
    public async Task An_API_that_counts_from_1_is_not_warned_of()
    {
        Server.Answer = call => ThreePages(call.Int("page") - 1, "\"first\":FIRST,\"prev\":null,\"total\":6,\"pages\":3");

        Assert.Equal(Items(0, 6), await ReadAsync("items: data, paginate: {by: page}"));
        Assert.Equal(Items(0, 6), await ReadAsync("items: data, paginate: {by: page, total_pages: pages}"));
        Assert.Equal("", Rig.Logged);
    }

    private static string ThreePages(int index, string more) => $$"""{"data":{{List(2 * index, index < 3 ? 2 : 0)}},{{more}}}"""
        .Replace("FIRST", index == 0 ? "true" : "false", StringComparison.Ordinal);

    private static string Page(int from, string cursor, string more = "") =>
        $$"""{"data":{{List(from, 2)}},"cursor":{{cursor}}{{more}}}""";
}
