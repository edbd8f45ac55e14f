namespace ActorEtl.Shared;

/// <summary>The spellings that most databases share.</summary>
internal static class StandardSql
{
    /// <summary>A name as an identifier, whatever it holds, with its case kept.</summary>
    public static string Quote(string name) => $"\"{name.Replace("\"", "\"\"", StringComparison.Ordinal)}\"";

    /// <summary>Text as a constant. Not for a database in which a backslash may escape.</summary>
    public static string Literal(string text) => $"'{text.Replace("'", "''", StringComparison.Ordinal)}'";

    /// <summary>A name in lower case as SQLite and PostgreSQL fold it, which is only in its ASCII letters.</summary>
    public static string Fold(string name) =>
        string.Concat(name.Select(letter => char.IsAsciiLetterUpper(letter) ? char.ToLowerInvariant(letter) : letter));
}
