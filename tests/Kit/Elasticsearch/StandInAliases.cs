using System.Text.Json.Nodes;

namespace ActorEtl.Kit;

/// <summary>`POST /_aliases`: all its actions or none. As on the server, indexes are removed before all else.</summary>
internal static class StandInAliases
{
    private static readonly string[] Properties = ["filter", "index_routing", "search_routing", "is_write_index", "is_hidden"];

    /// <summary>The properties of a new alias.</summary>
    public static JsonObject Read(string alias, JsonObject properties, IEnumerable<string> indexes) =>
        StandInCluster.IsName(alias) && !indexes.Contains(alias)
            ? StandInJson.Object(properties.ToJsonString(), Properties)
            : throw new StandInError(400, "invalid_alias_name_exception", $"Invalid alias name [{alias}]");

    public static void Apply(StandInCluster cluster, string body)
    {
        var actions = StandInJson.Object(body, "actions")["actions"]?.AsArray().Select(action => Parse(cluster, action)).ToList();
        if (actions is null or [])
        {
            throw StandInError.Illegal("No action specified");
        }

        var removed = actions.Where(action => action.Verb == "remove_index").Select(action => action.Index.Name).ToList();
        var after = cluster.Indexes.Values.Where(index => !removed.Contains(index.Name))
            .ToDictionary(index => index.Name, index => index.Aliases.ToDictionary());
        var hasEffect = removed.Count > 0;
        foreach (var (verb, index, alias, properties) in actions.Where(action => action.Verb != "remove_index"))
        {
            var aliases = after.GetValueOrDefault(index.Name) ?? throw StandInCluster.NotFound(index.Name);
            hasEffect |= aliases.Remove(alias ?? throw StandInError.Illegal("One of [alias] or [aliases] is required"));
            if (verb == "add")
            {
                (aliases[alias], hasEffect) = (Read(alias, properties, after.Keys), true);
            }
        }

        Commit(cluster, hasEffect ? after : throw new StandInError(404, "aliases_not_found_exception", "aliases missing"));
    }

    private static void Commit(StandInCluster cluster, Dictionary<string, Dictionary<string, JsonObject>> after)
    {
        var written = after.Values.SelectMany(aliases => aliases).Where(alias => (bool?)alias.Value["is_write_index"] == true);
        if (written.CountBy(alias => alias.Key).FirstOrDefault(alias => alias.Value > 1).Key is { } twice)
        {
            throw new StandInError(500, "illegal_state_exception", $"alias [{twice}] has more than one write index");
        }

        cluster.Indexes.Keys.Except(after.Keys).ToList().ForEach(name => cluster.Indexes.Remove(name));
        foreach (var index in cluster.Indexes.Values)
        {
            index.Aliases.Clear();
            after[index.Name].ToList().ForEach(alias => index.Aliases.Add(alias.Key, alias.Value));
        }
    }

    private static (string Verb, StandInIndex Index, string? Alias, JsonObject Properties) Parse(
        StandInCluster cluster, JsonNode action)
    {
        if (StandInJson.Object(action.ToJsonString(), "add", "remove", "remove_index").ToList() is not [var (verb, details)])
        {
            throw StandInError.Illegal("Too many operations declared on operation entry");
        }

        var properties = StandInJson.Object(
            details.ToJsonString(),
            verb switch { "add" => ["index", "alias", .. Properties], "remove" => ["index", "alias"], _ => ["index"] });
        properties.Remove("index", out var name);
        properties.Remove("alias", out var alias);
        var index = cluster.Concrete((string?)name ?? throw StandInError.Illegal("One of [index] or [indices] is required"));
        return index.Settings.GetValueOrDefault("index.blocks.read_only") == "true"
            ? throw new StandInError(403, "cluster_block_exception", $"index [{index.Name}] blocked by: [read-only];")
            : (verb, index, (string?)alias, properties);
    }
}
