using System.Text;
using System.Text.RegularExpressions;
using static ActorEtl.Shared.Postgres.PostgresNames;

namespace ActorEtl.Connectors.Postgres;

/// <summary>A table as a pipeline file names it: <c>leads</c>, <c>crm.leads</c>, <c>"a.b"</c>.</summary>
internal sealed partial record TableName(string Text, NamePart? Schema, NamePart Table)
{
    /// <summary>An SQL expression for the table's oid, which is null when it is missing. It takes no lock.</summary>
    public string Lookup => $"coalesce({string.Join(", ", Spellings.Select(name => $"to_regclass({Literal(name)})"))})::oid";

    /// <summary>The quoted names that an existing table may have, best first.</summary>
    public IEnumerable<string> Spellings => Schema is null
        ? Table.Spellings.Select(Quote)
        : Schema.Spellings.SelectMany(schema => Table.Spellings.Select(table => $"{Quote(schema)}.{Quote(table)}"));

    public static TableName Parse(string text)
    {
        var parts = Parts().Match(text).Groups["part"].Captures.Select(capture => capture.Value is ['"', .. var quoted, '"']
            ? new NamePart(quoted.Replace("\"\"", "\"", StringComparison.Ordinal), IsQuoted: true)
            : new NamePart(capture.Value, IsQuoted: false)).ToList();
        if (parts.Select(part => Flaw(part.Name)).FirstOrDefault(flaw => flaw is not null) is { } flaw)
        {
            throw new FormatException($"has a name that {flaw}.");
        }

        return parts switch
        {
            [var table] => new TableName(text, null, table),
            [var schema, var table] => new TableName(text, schema, table),
            _ => throw new FormatException(
                $"must be `table` or `schema.table`, not `{text}`. Put a name that holds a dot in double quotes: '\"a.b\"'."),
        };
    }

    /// <summary>Why PostgreSQL cannot keep this name as it is, or null.</summary>
    public static string? Flaw(string name) =>
        name.Contains('\0', StringComparison.Ordinal) ? "holds U+0000, which PostgreSQL does not allow"
        : Encoding.UTF8.GetByteCount(name) > MaxBytes ? $"is longer than PostgreSQL's {MaxBytes} bytes"
        : null;

    [GeneratedRegex("""^(?<part>"([^"]|"")+"|[^".][^.]*)(\.(?<part>"([^"]|"")+"|[^".][^.]*))?\z""")]
    private static partial Regex Parts();
}

internal sealed record NamePart(string Name, bool IsQuoted)
{
    /// <summary>The name itself, then what <c>CREATE TABLE</c> makes of it without quotes.</summary>
    public IEnumerable<string> Spellings => IsQuoted || Folded == Name ? [Name] : [Name, Folded];

    private string Folded => string.Concat(Name.Select(letter => char.IsAscii(letter) ? char.ToLowerInvariant(letter) : letter));
}
