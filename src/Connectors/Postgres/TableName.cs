using System.Text;
using ActorEtl.Connectors.Tables;
using ActorEtl.Shared;
using static ActorEtl.Shared.Postgres.PostgresNames;

namespace ActorEtl.Connectors.Postgres;

/// <summary>A table as a pipeline file names it: <c>leads</c>, <c>crm.leads</c>, <c>"a.b"</c>.</summary>
internal sealed record TableName(string Text, Identifier? Schema, Identifier Table)
{
    /// <summary>An SQL expression for the table's oid, which is null when it is missing. It takes no lock.</summary>
    public string Lookup => $"coalesce({string.Join(", ", Spellings.Select(name => $"to_regclass({Literal(name)})"))})::oid";

    /// <summary>The quoted names that an existing table may have, best first.</summary>
    public IEnumerable<string> Spellings => Schema is null
        ? Table.Spellings.Select(Quote)
        : Schema.Spellings.SelectMany(schema => Table.Spellings.Select(table => $"{Quote(schema)}.{Quote(table)}"));

    /// <inheritdoc cref="SourceNames.Parse"/>
    public static TableName Parse(string text)
    {
        var (schema, table) = SourceNames.Parse(text);
        return new TableName(text, schema is null ? null : Checked(schema), Checked(table));

        static Identifier Checked(NamePart part) =>
            Flaw(part.Text) is { } flaw ? throw new FormatException($"has a name that {flaw}.") : new(part.Text, part.IsQuoted);
    }

    /// <summary>Why PostgreSQL cannot keep this name as it is, or null.</summary>
    public static string? Flaw(string name) =>
        name.Contains('\0', StringComparison.Ordinal) ? "holds U+0000, which PostgreSQL does not allow"
        : Encoding.UTF8.GetByteCount(name) > MaxBytes ? $"is longer than PostgreSQL's {MaxBytes} bytes"
        : null;
}

internal sealed record Identifier(string Name, bool IsQuoted)
{
    /// <summary>The name itself, then what <c>CREATE TABLE</c> makes of it without quotes.</summary>
    public IEnumerable<string> Spellings => IsQuoted ? [Name] : new[] { Name, StandardSql.Fold(Name) }.Distinct();
}
