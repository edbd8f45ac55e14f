using System.Text.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Elasticsearch;

/// <summary>How an existing mapping suits a route's columns.</summary>
/// <param name="Format">The <see cref="Mapping.Format"/> of an index that was made here; otherwise 0.</param>
/// <param name="IsGuessed">Every field looks as the server makes it from the first value that it sees.</param>
/// <param name="Missing">Columns without a field.</param>
/// <param name="Narrow">Fields that take only some of their column's values.</param>
/// <param name="Misfits">Fields that take none.</param>
internal sealed record MappingFit(
    int Format, bool IsGuessed, IReadOnlyList<Column> Missing, IReadOnlyList<string> Narrow, IReadOnlyList<string> Misfits)
{
    private const int GuessedKeywordLength = 256;

    private enum Takes
    {
        All, Some, None,
    }

    public static MappingFit Of(JsonElement mapping, Schema schema)
    {
        var format = Child(Child(mapping, "_meta"), Mapping.Marker)?.GetInt32() ?? 0;
        List<Column> missing = [];
        List<string> narrow = [], misfits = [];
        foreach (var column in schema)
        {
            var (field, isStrict) = Find(mapping, column.Name);
            if (field is null)
            {
                missing.Add(column);
                if (isStrict && format == 0)
                {
                    misfits.Add($"its strict mapping has no field `{column.Name}`");
                }
            }
            else if (Judge(column.Type.Kind, field.Value) is var takes and not Takes.All)
            {
                var findings = takes == Takes.Some ? narrow : misfits;
                findings.Add($"`{column.Name}` is {column.Type} here and {TypeOf(field.Value)} there");
            }
        }

        var isGuessed = mapping.EnumerateObject().All(part => part.Name == "properties") && LooksGuessed(mapping);
        return new MappingFit(format, isGuessed, missing, narrow, misfits);
    }

    private static Takes Judge(ValueKind kind, JsonElement field) => (kind, TypeOf(field)) switch
    {
        _ when IsDisabled(field) => Takes.All,
        (ValueKind.Json, _) => Takes.Some,
        (_, "object" or "nested") => Takes.None,
        (_, "text" or "keyword" or "wildcard" or "match_only_text" or "search_as_you_type") => Takes.All,
        (ValueKind.Bool, "boolean") or (ValueKind.Bytes, "binary") or (ValueKind.Int, "integer") => Takes.All,
        (ValueKind.Int or ValueKind.BigInt, "long" or "double") or (ValueKind.Double or ValueKind.Decimal, "double") => Takes.All,
        (ValueKind.Date or ValueKind.Timestamp or ValueKind.TimestampTz, "date") when Child(field, "format") is null => Takes.All,
        (not ValueKind.Text, "boolean") => Takes.None,
        (ValueKind.Bool or ValueKind.Uuid or ValueKind.Bytes, "date" or "date_nanos") => Takes.None,
        (not (ValueKind.Text or ValueKind.Int or ValueKind.BigInt or ValueKind.Double or ValueKind.Decimal),
            "long" or "integer" or "short" or "byte" or "double" or "float" or "half_float" or "scaled_float") => Takes.None,
        _ => Takes.Some,
    };

    /// <summary>The field of a name, whose dots stand for nested objects unless the mapping has it as it is.</summary>
    private static (JsonElement? Field, bool IsStrict) Find(JsonElement parent, string name, bool isStrict = false)
    {
        if (IsDisabled(parent))
        {
            return (parent, false);
        }

        isStrict = Child(parent, "dynamic") is { } dynamic ? dynamic.ToString() == "strict" : isStrict;
        var fields = Child(parent, "properties");
        return Child(fields, name) is null && name.Split('.', 2) is [var first, var rest] && Child(fields, first) is { } inner
            ? Find(inner, rest, isStrict)
            : (Child(fields, name), isStrict);
    }

    private static bool LooksGuessed(JsonElement field) => TypeOf(field) switch
    {
        "object" =>
            !IsDisabled(field) && (Child(field, "properties")?.EnumerateObject().All(inner => LooksGuessed(inner.Value)) ?? true),
        "text" => Child(Child(Child(field, "fields"), "keyword"), "ignore_above")?.GetInt32() == GuessedKeywordLength,
        var type => type is "long" or "float" or "boolean" or "date",
    };

    private static bool IsDisabled(JsonElement field) => Child(field, "enabled")?.ValueKind == JsonValueKind.False;

    private static string TypeOf(JsonElement field) => Child(field, "type")?.GetString() ?? "object";

    private static JsonElement? Child(JsonElement? parent, string name) =>
        parent is { ValueKind: JsonValueKind.Object } found && found.TryGetProperty(name, out var child) ? child : null;
}
