using System.Text.RegularExpressions;

namespace ActorEtl.Connectors.Sqlite;

internal static partial class Triggers
{
    /// <summary>
    /// It runs before an insert, reads and writes no table, and can at most refuse its row. So it judges a row the same in
    /// any database. When in doubt, false.
    /// </summary>
    public static bool OnlyChecksItsRow(string sql) =>
        Quoted().Replace(sql, " _ ") is var bare && BeforeInsert().IsMatch(bare) && !ReachesFurther().IsMatch(bare);

    [GeneratedRegex("""'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--.*|/\*(?s:.*?)\*/""")]
    private static partial Regex Quoted();

    [GeneratedRegex(@"\bINSERT\s+ON\b", RegexOptions.IgnoreCase)]
    private static partial Regex BeforeInsert();

    [GeneratedRegex(@"\b(AFTER|FROM|INTO|UPDATE|ROLLBACK|IGNORE)\b|\bIN\s+\w", RegexOptions.IgnoreCase)]
    private static partial Regex ReachesFurther();
}
