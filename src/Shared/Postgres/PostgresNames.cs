namespace ActorEtl.Shared.Postgres;

internal static class PostgresNames
{
    /// <summary>PostgreSQL cuts a longer name short, with only a notice.</summary>
    public const int MaxBytes = 63;

    /// <summary>A name as an SQL identifier, whatever it holds, with its case kept.</summary>
    public static string Quote(string name) => $"\"{name.Replace("\"", "\"\"", StringComparison.Ordinal)}\"";

    /// <summary>Text as an SQL constant that reads the same whatever <c>standard_conforming_strings</c> says.</summary>
    public static string Literal(string text) =>
        $"E'{text.Replace(@"\", @"\\", StringComparison.Ordinal).Replace("'", "''", StringComparison.Ordinal)}'";
}
