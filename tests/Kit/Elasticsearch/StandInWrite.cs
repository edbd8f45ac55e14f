using System.Text;
using System.Text.Json.Nodes;

namespace ActorEtl.Kit;

/// <summary>One index, create or delete. A mistake in one fails its whole request.</summary>
internal sealed record StandInWrite(
    string Action, string Index, string Id, string? Source, string VersionType, long? Version, long? IfSeqNo)
{
    public static readonly string[] Parameters = ["version", "version_type", "if_seq_no", "if_primary_term"];

    public bool IsExternal => VersionType != "internal";

    public static StandInWrite Read(string action, string? index, string? id, string? source, Func<string, string?> parameter)
    {
        var (name, versionType) = (id ?? Guid.NewGuid().ToString("N")[..20], parameter("version_type") ?? "internal");
        var write = new StandInWrite(action, index, name, source, versionType, Number("version"), Number("if_seq_no"));
        var mistake = write switch
        {
            { Index: null } => "index is missing",
            { Action: "delete" } when id is null or "" => "id is missing",
            { Id: "" } => "if _id is specified it must not be empty",
            { Action: not "delete" } when Encoding.UTF8.GetByteCount(write.Id) is > 512 and var bytes =>
                $"id [{id}] is too long, must be no longer than 512 bytes but was: {bytes}",
            { VersionType: not ("internal" or "external" or "external_gt" or "external_gte") } =>
                $"No version type match [{write.VersionType}]",
            { Action: "create" } and ({ IsExternal: true } or { Version: not null }) =>
                "create operations only support internal versioning",
            { IsExternal: true, Version: null or < 0 } =>
                $"illegal version value [{write.Version}] for version type [{write.VersionType}]",
            { IsExternal: false, Version: not null } => "internal versioning can not be used for optimistic concurrency control",
            { IsExternal: true } when id is null => "an id must be provided if version type or value are set",
            { IsExternal: true, IfSeqNo: not null } => "compare and write operations can not use versioning",
            _ when write.IfSeqNo is null != Number("if_primary_term") is null =>
                "if_seq_no and if_primary_term must be set together",
            _ => null,
        };
        return mistake is null ? write : throw StandInError.Invalid(mistake);

        long? Number(string key) => parameter(key) is not { } text ? null
            : long.TryParse(text, out var number) ? number
            : throw StandInError.Illegal($"[{key}] is not a long: [{text}]");
    }

    public static List<StandInWrite> ReadBulk(string body, string? index)
    {
        if (body.Length > 0 && body[^1] != '\n')
        {
            throw StandInError.Illegal("The bulk request must be terminated by a newline [\\n]");
        }

        List<StandInWrite> writes = [];
        for (var lines = new Queue<string>(body.Split('\n')[..^1]); lines.TryDequeue(out var line);)
        {
            if (string.IsNullOrWhiteSpace(line))
            {
                continue;
            }

            // The server takes `update` too, but never with an external version.
            if (StandInJson.Object(line, "index", "create", "delete").ToList() is not [(var action, JsonObject head)])
            {
                throw StandInError.Illegal($"Malformed action/metadata line [{writes.Count + 1}]");
            }

            if (head.Select(entry => entry.Key).Except(["_index", "_id", .. Parameters]).FirstOrDefault() is { } unknown)
            {
                throw StandInError.Illegal(
                    $"Action/metadata line [{writes.Count + 1}] contains an unknown parameter [{unknown}]");
            }

            var source = action == "delete" ? null
                : lines.TryDequeue(out var next) ? next : throw StandInError.Invalid("source is missing");
            writes.Add(Read(action, Parameter("_index") ?? index, Parameter("_id"), source, Parameter));

            string? Parameter(string name) => head[name]?.ToString();
        }

        return writes.Count > 0 ? writes : throw StandInError.Invalid("no requests added");
    }
}
