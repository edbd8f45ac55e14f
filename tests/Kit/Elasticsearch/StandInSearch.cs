using System.Text.Json.Nodes;

namespace ActorEtl.Kit;

/// <summary>Searches, counts and scrolls. The only queries are `match_all` and `q=field:value`, which compares exactly.</summary>
internal sealed class StandInSearch(StandInCluster cluster, StandInCall call)
{
    private const int ResultWindow = 10_000;

    public StandInAnswer Count(List<StandInIndex> indexes) =>
        new(new JsonObject
        {
            ["count"] = Matches(indexes, StandInJson.Object(call.Body, "query")).Count(),
            ["_shards"] = StandInIndex.Shards(),
        });

    public StandInAnswer Start(List<StandInIndex> indexes)
    {
        var request = StandInJson.Object(call.Body, "query", "size", "sort");
        var size = int.Parse(call.Query.GetValueOrDefault("size") ?? request["size"]?.ToString() ?? "10");
        if (size > ResultWindow || request["sort"]?.ToJsonString() is not (null or "[\"_doc\"]"))
        {
            throw StandInError.Illegal($"size must be at most [{ResultWindow}], and the stand-in sorts only by [_doc]");
        }

        var hits = new Queue<StandInHit>(Matches(indexes, request).OrderBy(hit => hit.Document.SeqNo));
        var scroll = new StandInScroll(hits, hits.Count, size);
        var id = call.Query.ContainsKey("scroll") ? Guid.NewGuid().ToString("N") : null;
        if (id is not null)
        {
            cluster.Scrolls[id] = scroll;
        }

        return Page(scroll, id);
    }

    public StandInAnswer Continue()
    {
        var id = StandInJson.Object(call.Body, "scroll", "scroll_id")["scroll_id"]?.ToString()
            ?? throw StandInError.Invalid("scrollId is missing");
        return cluster.Scrolls.TryGetValue(id, out var scroll)
            ? Page(scroll, id)
            : throw new StandInError(404, "search_phase_execution_exception", "all shards failed", "No search context found");
    }

    public StandInAnswer Clear()
    {
        var ids = StandInJson.Object(call.Body, "scroll_id")["scroll_id"];
        var freed = (ids as JsonArray)?.Count(id => cluster.Scrolls.Remove(id.ToString()))
            ?? (cluster.Scrolls.Remove($"{ids}") ? 1 : 0);
        return new StandInAnswer(new JsonObject { ["succeeded"] = true, ["num_freed"] = freed }, freed > 0 ? 200 : 404);
    }

    private IEnumerable<StandInHit> Matches(List<StandInIndex> indexes, JsonObject request)
    {
        var hits = indexes.SelectMany(
            index => index.Searchable().Select(document => new StandInHit(index.Name, document.Key, document.Value)));
        return (request["query"]?.ToJsonString(), call.Query.GetValueOrDefault("q")?.Split(':', 2)) switch
        {
            (null or """{"match_all":{}}""", null) => hits,
            (null, [var field, var value]) => hits.Where(hit => hit.Source()[field]?.ToString() == value),
            _ => throw StandInError.Illegal("the stand-in knows only match_all and q=field:value"),
        };
    }

    private static StandInAnswer Page(StandInScroll scroll, string? id)
    {
        var hits = new JsonArray();
        while (hits.Count < scroll.PageSize && scroll.Hits.TryDequeue(out var hit))
        {
            hits.Add(new JsonObject { ["_index"] = hit.Index, ["_id"] = hit.Id, ["_source"] = RawJson.Of(hit.Document.Source) });
        }

        var total = new JsonObject { ["value"] = scroll.Total, ["relation"] = "eq" };
        var page = new JsonObject
        {
            ["took"] = 1,
            ["timed_out"] = false,
            ["_shards"] = StandInIndex.Shards(),
            ["hits"] = new JsonObject { ["total"] = total, ["hits"] = hits },
        };
        if (id is not null)
        {
            page.Insert(0, "_scroll_id", id);
        }

        return new StandInAnswer(page);
    }
}

internal sealed record StandInHit(string Index, string Id, StandInDocument Document)
{
    public JsonNode Source() => JsonNode.Parse(Document.Source, documentOptions: StandInJson.Strict);
}

internal sealed record StandInScroll(Queue<StandInHit> Hits, int Total, int PageSize);
