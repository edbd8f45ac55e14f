namespace ActorEtl.Shared.Postgres;

internal static class PostgresNames
{
    /// <summary>PostgreSQL cuts a longer name short, with only a notice.</summary>
    public const int MaxBytes = 63;

    /// <inheritdoc cref="StandardSql.Quote"/>
    public static string Quote(string name) => StandardSql.Quote(name);

    /// <summary>Text as an SQL constant that reads the same whatever <c>standard_conforming_strings</c> says.</summary>
    public static string Literal(string text) => "E" + StandardSql.Literal(text.Replace(@"\", @"\\", StringComparison.Ordinal));
}
