using System.Text.RegularExpressions;

namespace ActorEtl.Connectors.Odbc.Dialects;

/// <summary>MariaDB ignores the ORDER BY of a subquery that has no LIMIT.</summary>
internal static partial class MariaDbOrder
{
    private const string AllRows = "18446744073709551615";

    /// <summary>Adds a limit only where it is needed, since it keeps a range's condition from reaching an index.</summary>
    public static string Kept(string query)
    {
        var ending = OuterWords(query).SkipWhile(word => word.Text != "ORDER").ToList();
        if (ending.Count == 0 || ending.Exists(word => word.Text is "LIMIT" or "FETCH"))
        {
            return query;
        }

        var limit = ending.Exists(word => word.Text == "OFFSET") ? $"FETCH FIRST {AllRows} ROWS ONLY" : $"LIMIT {AllRows}";
        var locking = ending.FindIndex(word => word.Text is "FOR" or "LOCK");
        return query.Insert(locking < 0 ? query.Length : ending[locking].At, $"\n{limit}\n");
    }

    /// <summary>The words outside all parentheses, quotes and comments, in upper case.</summary>
    private static IEnumerable<(string Text, int At)> OuterWords(string query)
    {
        var depth = 0;
        foreach (Match token in Token().Matches(query))
        {
            depth += token.Value switch { "(" => 1, ")" => -1, _ => 0 };
            if (depth == 0 && token.Groups["word"].Success)
            {
                yield return (token.Value.ToUpperInvariant(), token.Index);
            }
        }
    }

    [GeneratedRegex("""'(?>[^'\\]+|\\[\s\S])*'|"(?>[^"\\]+|\\[\s\S])*"|`[^`]*`|(?:--(?=\s)|#).*|/\*[\s\S]*?\*/|[()]|"""
        + @"[.@][\w$]+|(?<word>[\w$]+)")]
    private static partial Regex Token();
}
