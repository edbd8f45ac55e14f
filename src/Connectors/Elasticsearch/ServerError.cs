using System.Text.Json;

namespace ActorEtl.Connectors.Elasticsearch;

/// <summary>The `error` of a reply or of one of its items.</summary>
internal sealed record ServerError(string Type, string Reason)
{
    private const int ReasonLength = 1000;

    /// <summary>
    /// The index is closed or blocked, until someone lifts that. Only the name tells these from a bad document (400)
    /// and from a missing privilege (403).
    /// </summary>
    public bool IsPassing => Type is "index_closed_exception" or "cluster_block_exception";

    public static ServerError? Find(byte[] body)
    {
        try
        {
            using var json = JsonDocument.Parse(body);
            return json.RootElement.ValueKind == JsonValueKind.Object && json.RootElement.TryGetProperty("error", out var error)
                ? From(error)
                : null;
        }
        catch (JsonException)
        {
            return null;
        }
    }

    public static ServerError? From(JsonElement error)
    {
        if (Text(error, "type") is not { } type)
        {
            return null;
        }

        var cause = error.TryGetProperty("caused_by", out var inner) ? Text(inner, "reason") : null;
        var reason = string.Join(": ", new[] { Text(error, "reason"), cause }.OfType<string>().Distinct());
        return new ServerError(
            type, reason.Length > ReasonLength ? string.Concat(reason.EnumerateRunes().Take(ReasonLength)) : reason);
    }

    public override string ToString() => $"{Type}: {Reason}";

    private static string? Text(JsonElement parent, string name) =>
        parent.ValueKind == JsonValueKind.Object
            && parent.TryGetProperty(name, out var value) && value.ValueKind == JsonValueKind.String
            ? value.GetString()
            : null;
}
