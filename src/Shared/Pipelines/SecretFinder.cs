using System.Text.RegularExpressions;
using ActorEtl.Shared.Options;

namespace ActorEtl.Shared.Pipelines;

/// <summary>Finds which parts of a secret option's value no message may repeat.</summary>
internal static partial class SecretFinder
{
    public static void Register(Option option, Node value, Secrets secrets) => Walk(
        value,
        secrets,
        isWhole: text => !option.MayBePath && (LooksSecret(option.Name) || !UrlOrConnectionString().IsMatch(text)));

    /// <summary>In a map, at any depth, a value's own name tells whether it is a secret.</summary>
    private static void Walk(Node node, Secrets secrets, Func<string, bool> isWhole)
    {
        foreach (var entry in (node as MapNode)?.Entries ?? [])
        {
            Walk(entry.Value, secrets, isWhole: _ => LooksSecret(entry.Key));
        }

        foreach (var item in (node as ListNode)?.Items ?? [])
        {
            Walk(item, secrets, isWhole);
        }

        if (node is ScalarNode { Text: { } text })
        {
            secrets.AddFrom(text);
            if (isWhole(text))
            {
                secrets.Add(text);

                // A server that refuses "Bearer abc" may repeat only the token.
                secrets.Add(AuthorizationScheme().Replace(text, ""));
            }
        }
    }

    private static bool LooksSecret(string name) => SecretName().IsMatch(name) && !PlaceName().IsMatch(name);

    [GeneratedRegex(
        "pass(word|phrase|wd)|pwd|secret|token|key|jaas|authorization|cookie|credential|webhook|oauthbearer.config",
        RegexOptions.IgnoreCase)]
    private static partial Regex SecretName();

    // ssl.key.location says where a secret is, and a message about it must be able to show that.
    [GeneratedRegex("(location|path|file|url|keytab)$", RegexOptions.IgnoreCase)]
    private static partial Regex PlaceName();

    [GeneratedRegex(@"^\s*([a-z][a-z0-9+.:-]*://|[a-z][a-z ]*=[^=])", RegexOptions.IgnoreCase)]
    private static partial Regex UrlOrConnectionString();

    [GeneratedRegex("^(Bearer|Basic|ApiKey|Token) ", RegexOptions.IgnoreCase)]
    private static partial Regex AuthorizationScheme();
}
