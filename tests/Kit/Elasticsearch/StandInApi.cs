using System.Text.Json;
using System.Text.Json.Nodes;

namespace ActorEtl.Kit;

/// <summary>Answers one call of the REST API.</summary>
internal sealed class StandInApi(StandInCluster cluster, StandInCall call)
{
    private static readonly string[] ContentTypes = ["application/json", "application/x-ndjson"];

    public StandInAnswer Answer()
    {
        try
        {
            if (call.Body.Length > 0 && !ContentTypes.Contains(call.ContentType))
            {
                var refusal = $"Content-Type header [{call.ContentType}] is not supported";
                return new StandInAnswer(new JsonObject { ["error"] = refusal, ["status"] = 406 }, 406);
            }

            var answer = Route();
            var paths = call.Query.GetValueOrDefault("filter_path")?.Split(',').Select(path => path.Split('.')).ToList();
            return paths is null ? answer : answer with { Body = StandInJson.Filter(answer.Body, paths)?.AsObject() ?? [] };
        }
        catch (StandInError error)
        {
            return error.ToAnswer();
        }
        catch (Exception malformed) when (malformed is JsonException or InvalidOperationException or FormatException)
        {
            return new StandInError(400, "x_content_parse_exception", malformed.Message).ToAnswer();
        }
    }

    private StandInAnswer Route()
    {
        var search = new StandInSearch(cluster, call);
        Allow(call.Path switch
        {
            [.., "_bulk"] => ["refresh"],
            [_, "_doc", ..] => ["refresh", .. StandInWrite.Parameters],
            [_, "_mget"] => ["_source"],
            [_, "_search"] => ["scroll", "size", "q"],
            [_, "_count"] => ["q"],
            [['_', ..]] => [],
            [_] or [_, "_settings"] when call.Method == "GET" => ["flat_settings"],
            _ => [],
        });
        return (call.Method, call.Path) switch
        {
            ("GET" or "HEAD", []) => new(About()),
            ("POST" or "PUT", ["_bulk"]) => Bulk(null),
            ("POST" or "PUT", [var index, "_bulk"]) => Bulk(index),
            ("GET" or "POST", ["_search", "scroll"]) => search.Continue(),
            ("DELETE", ["_search", "scroll"]) => search.Clear(),
            ("GET" or "POST", [var index, "_search"]) => search.Start(All(index)),
            ("GET" or "POST", [var index, "_count"]) => search.Count(All(index)),
            ("GET" or "POST", [var index, "_mget"]) => GetMany(index),
            ("GET" or "HEAD", [var index, "_doc", var id]) when Get(cluster.Get(index), id) is var found =>
                new(found, (bool)found["found"] ? 200 : 404),
            ("PUT" or "POST", [var index, "_doc", var id]) => Write("index", index, id),
            ("POST", [var index, "_doc"]) => Write("index", index, null),
            ("DELETE", [var index, "_doc", var id]) => Write("delete", index, id),
            ("POST", ["_aliases"]) => Acknowledged(() => StandInAliases.Apply(cluster, call.Body)),
            ("PUT", [var index]) => Create(index),
            ("DELETE", [var index]) => Acknowledged(() => cluster.Indexes.Remove(cluster.Concrete(index).Name)),
            ("GET" or "HEAD", [var index]) => Describe(index, "aliases", "mappings", "settings"),
            ("GET", [var index, "_mapping"]) => Describe(index, "mappings"),
            ("GET", [var index, "_settings"]) => Describe(index, "settings"),
            ("PUT" or "POST", [var index, "_mapping"]) =>
                Change(index, found => found.Mapping.Merge(JsonNode.Parse(call.Body).AsObject())),
            ("PUT", [var index, "_settings"]) => Change(index, found => found.Configure(JsonNode.Parse(call.Body).AsObject())),
            ("PUT" or "POST", [var index, "_alias", var alias]) => Change(index, found =>
                found.Aliases[alias] = StandInAliases.Read(alias, StandInJson.Object(call.Body), cluster.Indexes.Keys)),
            ("DELETE", [var index, "_alias", var alias]) => Change(index, found => found.Aliases.Remove(alias)),
            ("POST", [var index, "_close" or "_open"]) => Change(index, found => found.IsClosed = call.Path[1] == "_close"),
            ("GET" or "POST", [var index, "_refresh"]) =>
                Change(index, found => found.Refresh()) with { Body = new() { ["_shards"] = StandInIndex.Shards() } },
            _ => throw StandInError.Illegal(
                $"the stand-in has no handler for uri [/{string.Join('/', call.Path)}] and method [{call.Method}]"),
        };
    }

    private void Allow(string[] parameters)
    {
        if (call.Query.Keys.Except(["pretty", "filter_path", .. parameters]).FirstOrDefault() is { } unknown)
        {
            throw StandInError.Illegal($"request [/{string.Join('/', call.Path)}] contains unrecognized parameter: [{unknown}]");
        }
    }

    private JsonObject About() => new()
    {
        ["name"] = "stand-in",
        ["version"] = cluster.Options.OpenSearch
            ? new JsonObject { ["distribution"] = "opensearch", ["number"] = "2.19.0" }
            : new JsonObject { ["number"] = "8.19.0" },
    };

    private StandInAnswer Bulk(string? index)
    {
        var writes = StandInWrite.ReadBulk(call.Body, index);
        cluster.ItemsReceived += writes.Count;
        var (items, hasErrors) = (new JsonArray(), false);
        foreach (var write in writes)
        {
            JsonObject item;
            try
            {
                (item, var status) = cluster.Write(write);
                item["status"] = status;
            }
            catch (StandInError error)
            {
                item = new JsonObject { ["_index"] = write.Index, ["_id"] = write.Id, ["status"] = error.Status };
                (item["error"], hasErrors) = (error.ToJson(), true);
            }

            items.Add(new JsonObject { [write.Action] = item });
        }

        RefreshIfAsked(writes.Select(write => write.Index).Distinct());
        return new StandInAnswer(new JsonObject { ["took"] = 1, ["errors"] = hasErrors, ["items"] = items });
    }

    private StandInAnswer Write(string action, string index, string? id)
    {
        var answer = cluster.Write(
            StandInWrite.Read(action, index, id, action == "delete" ? null : call.Body, call.Query.GetValueOrDefault));
        RefreshIfAsked([index]);
        return answer;
    }

    private void RefreshIfAsked(IEnumerable<string> names)
    {
        if (call.Query.GetValueOrDefault("refresh", "false") != "false")
        {
            names.SelectMany(cluster.Resolve).Where(index => !index.IsClosed).ToList().ForEach(index => index.Refresh());
        }
    }

    private StandInAnswer GetMany(string index)
    {
        var documents = new JsonArray();
        foreach (var id in StandInJson.Object(call.Body, "ids")["ids"]?.AsArray().Select(id => id.ToString()) ?? [])
        {
            try
            {
                documents.Add(Get(cluster.Get(index), id));
            }
            catch (StandInError error)
            {
                documents.Add(new JsonObject { ["_index"] = index, ["_id"] = id, ["error"] = error.ToJson() });
            }
        }

        return documents.Count > 0
            ? new StandInAnswer(new JsonObject { ["docs"] = documents })
            : throw StandInError.Invalid("no documents to get");
    }

    /// <summary>Sees writes before a refresh, but shows nothing of a remembered delete.</summary>
    private JsonObject Get(StandInIndex index, string id)
    {
        index.EnsureOpen();
        var document = index.Documents.GetValueOrDefault(id);
        var found = new JsonObject { ["_index"] = index.Name, ["_id"] = id, ["found"] = document is not null };
        if (document is not null)
        {
            (found["_version"], found["_seq_no"], found["_primary_term"]) = (document.Version, document.SeqNo, 1);
            if (call.Query.GetValueOrDefault("_source") != "false")
            {
                found["_source"] = RawJson.Of(document.Source);
            }
        }

        return found;
    }

    private StandInAnswer Create(string name)
    {
        cluster.Create(name, StandInJson.Object(call.Body, "settings", "mappings", "aliases"));
        return new StandInAnswer(new JsonObject { ["acknowledged"] = true, ["shards_acknowledged"] = true, ["index"] = name });
    }

    private StandInAnswer Describe(string name, params string[] parts)
    {
        var indexes = new JsonObject();
        foreach (var index in All(name))
        {
            indexes[index.Name] = new JsonObject(parts.Select(part => KeyValuePair.Create(part, part switch
            {
                "aliases" => JsonSerializer.SerializeToNode(index.Aliases),
                "mappings" => index.Mapping.Root.DeepClone(),
                _ when call.Query.GetValueOrDefault("flat_settings") == "true" => JsonSerializer.SerializeToNode(index.Settings),
                _ => Nest(index.Settings),
            })));
        }

        return new StandInAnswer(indexes);
    }

    private static JsonObject Nest(Dictionary<string, string> settings)
    {
        var root = new JsonObject();
        foreach (var (name, value) in settings)
        {
            var parts = name.Split('.');
            parts[..^1].Aggregate((JsonNode)root, (parent, part) => parent[part] ??= new JsonObject())[parts[^1]] = value;
        }

        return root;
    }

    private StandInAnswer Change(string name, Action<StandInIndex> change) => Acknowledged(() => All(name).ForEach(change));

    private List<StandInIndex> All(string name) =>
        cluster.Resolve(name) is [_, ..] found ? found : throw StandInCluster.NotFound(name);

    private static StandInAnswer Acknowledged(Action change)
    {
        change();
        return new StandInAnswer(new JsonObject { ["acknowledged"] = true });
    }
}
