using System.Text.RegularExpressions;

namespace ActorEtl.Connectors.Http;

/// <summary>Reads RFC 8288's `Link`. Commas may stand inside its URLs and its quoted parameters.</summary>
internal static partial class LinkHeader
{
    public static string? Next(string? header) => Find(header, "next");

    public static string? Find(string? header, string relation) => Link().Matches(header ?? "").FirstOrDefault(link =>
        link.Groups["name"].Captures.Zip(link.Groups["value"].Captures).Any(parameter =>
            parameter.First.Value.Equals("rel", StringComparison.OrdinalIgnoreCase)
            && parameter.Second.Value.Trim('"', '\'').Split(' ').Contains(relation, StringComparer.OrdinalIgnoreCase)))
        ?.Groups["url"].Value;

    [GeneratedRegex("""<(?<url>[^<>]*)>(?>\s*;\s*(?<name>[^\s=;,]+)\s*=?\s*(?<value>"(?:[^"\\]|\\.)*"|[^\s;,]*))*""")]
    private static partial Regex Link();
}
