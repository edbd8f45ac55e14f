using System.Text.RegularExpressions;

namespace ActorEtl.Connectors.Tables;

/// <summary>How the names in a pipeline file find a source's names, and what those become in the target.</summary>
internal static partial class SourceNames
{
    /// <summary>Reads `table`, `schema.table` or `"a.b"."c"`.</summary>
    /// <exception cref="FormatException">Its message follows the option's name.</exception>
    public static SourceName Parse(string text) => Parts().Match(text).Groups["part"].Captures.Select(Part).ToList() switch
    {
        _ when text.Contains('\0', StringComparison.Ordinal) => throw new FormatException("cannot hold U+0000."),
        [var table] => new SourceName(null, table),
        [var schema, var table] => new SourceName(schema, table),
        _ => throw new FormatException(
            $"must be `table` or `schema.table`, not `{text}`. Put a name that holds a dot in double quotes: '\"a.b\"'."),
    };

    /// <summary>Those of exactly this name, or else all that differ from it only in case.</summary>
    public static List<T> Matching<T>(this NamePart wanted, IReadOnlyCollection<T> candidates, Func<T, string> nameOf)
    {
        var exact = candidates.Where(candidate => nameOf(candidate) == wanted.Text).ToList();
        return exact.Count > 0 || wanted.IsQuoted
            ? exact
            : [.. candidates.Where(candidate => nameOf(candidate).Equals(wanted.Text, StringComparison.OrdinalIgnoreCase))];
    }

    /// <summary>A name without a lower-case letter was most likely folded by its database, and is folded the other way.</summary>
    public static string ForTarget(string name) => name.Any(char.IsLower) ? name : name.ToLowerInvariant();

    private static NamePart Part(Capture part) => part.Value is ['"', .. var quoted, '"']
        ? new NamePart(quoted.Replace("\"\"", "\"", StringComparison.Ordinal), IsQuoted: true)
        : new NamePart(part.Value, IsQuoted: false);

    [GeneratedRegex("""^(?<part>"([^"]|"")+"|[^".][^.]*)(\.(?<part>"([^"]|"")+"|[^".][^.]*))?\z""")]
    private static partial Regex Parts();
}
