using System.Security.Cryptography;
using System.Text;
using System.Text.RegularExpressions;

namespace ActorEtl.Connectors.Elasticsearch;

/// <summary>
/// What a route's replacing loads call their indexes: `leads-actoretl-ROUTE-ATTEMPT`. They start as the configured name does,
/// because privileges are granted by such patterns. Servers keep these names, so their form must stay readable.
/// </summary>
internal sealed partial class LoadNames(string name, string owner)
{
    // A name has at most 255 bytes.
    private const int StartBytes = 220;

    private readonly string _stem =
        $"{Start(name)}-actoretl-{Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes($"{owner} {name}")))[..8]}";

    /// <summary>The alias of each of the route's indexes, from its creation until the very swap.</summary>
    public string Unfinished => $"{_stem}-loading";

    /// <summary>Whether a load made it, of whichever route.</summary>
    public static bool IsOfALoad(string index) => Ending().IsMatch(index);

    public string NewIndex() => $"{_stem}-{RandomNumberGenerator.GetHexString(12, lowercase: true)}";

    public bool IsOurs(string index) => IsOfALoad(index) && index.StartsWith(_stem, StringComparison.Ordinal);

    private static string Start(string name)
    {
        var bytes = 0;
        return string.Concat(name.EnumerateRunes().TakeWhile(letter => (bytes += letter.Utf8SequenceLength) <= StartBytes));
    }

    [GeneratedRegex("-actoretl-[0-9a-f]{8}-[0-9a-f]{12}$")]
    private static partial Regex Ending();
}
