using System.Text.RegularExpressions;
using ActorEtl.Shared;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Lake.Duck;

/// <summary>DuckDB's spelling of names, texts and types.</summary>
internal static partial class DuckSql
{
    public const int MaxPrecision = 38;

    // What Spark gives a decimal without a size.
    private const int UnsizedScale = 18;

    // In the order of ValueKind.
    private static readonly string[] TypeNames =
    [
        "VARCHAR", "BOOLEAN", "INTEGER", "BIGINT", "DOUBLE", "DECIMAL", "DATE", "TIME", "TIMESTAMP",
        "TIMESTAMP WITH TIME ZONE", "UUID", "BLOB", "JSON",
    ];

    public static string Name(string name) => StandardSql.Quote(name);

    /// <summary>The same for names that DuckDB cannot tell apart.</summary>
    public static string Folded(string name) => StandardSql.Fold(name);

    public static string Text(string text) => StandardSql.Literal(text);

    /// <summary>A local file for <c>read_parquet</c>, which would take some characters as a pattern or as `~`.</summary>
    public static string File(string path) => Text(Wildcard().Replace(Path.GetFullPath(path), "[$0]"));

    public static string Files(IEnumerable<string> paths) => $"[{string.Join(", ", paths.Select(File))}]";

    /// <summary>
    /// The type that holds a column. DuckDB and Iceberg stop at 38 digits, so a decimal of more or of any size gets 38, with at
    /// most 18 after the point. A value that does not fit is refused, never rounded.
    /// </summary>
    public static ColumnType Held(ColumnType type) =>
        type.Kind != ValueKind.Decimal || type.Precision is > 0 and <= MaxPrecision ? type
        : type with { Precision = MaxPrecision, Scale = type.Precision == 0 ? UnsizedScale : Math.Min(type.Scale, UnsizedScale) };

    /// <summary>As <c>DESCRIBE</c> spells it.</summary>
    public static string TypeOf(ColumnType type) =>
        TypeNames[(int)type.Kind] + (Held(type) is { Precision: > 0 } held ? $"({held.Precision},{held.Scale})" : "")
        + (type.IsArray ? "[]" : "");

    /// <summary>The column type for one of DuckDB's. What is nested, other than a list of plain values, is JSON.</summary>
    public static ColumnType ColumnTypeOf(string duckType)
    {
        if (duckType.EndsWith(']'))
        {
            var element = duckType[..duckType.LastIndexOf('[')];
            return IsNested(element) ? new(ValueKind.Json) : ColumnTypeOf(element) with { IsArray = true };
        }

        return duckType switch
        {
            _ when IsNested(duckType) => new(ValueKind.Json),
            _ when duckType.StartsWith("DECIMAL(", StringComparison.Ordinal) => ColumnType.TryParse(duckType)!.Value,
            "TINYINT" or "SMALLINT" or "UTINYINT" or "USMALLINT" => new(ValueKind.Int),
            "UINTEGER" => new(ValueKind.BigInt),
            "UBIGINT" => new(ValueKind.Decimal, Precision: 20),
            "HUGEINT" or "UHUGEINT" => new(ValueKind.Decimal, Precision: MaxPrecision),
            "FLOAT" => new(ValueKind.Double),
            "TIMESTAMP_S" or "TIMESTAMP_MS" or "TIMESTAMP_NS" => new(ValueKind.Timestamp),
            "TIME_NS" => new(ValueKind.Time),
            _ => new((ValueKind)Math.Max(Array.IndexOf(TypeNames, duckType), 0)),
        };
    }

    /// <summary>A query without rows that has these columns.</summary>
    public static string Empty(Schema schema) =>
        $"SELECT {string.Join(", ", schema.Select(column => $"NULL::{TypeOf(column.Type)} AS {Name(column.Name)}"))} WHERE false";

    /// <summary>
    /// Casts a query's columns, by their places, to a schema's names and types. That is exact for the schema that
    /// <see cref="DuckSession.DescribeAsync"/> gives; a narrower type would round.
    /// </summary>
    public static string Cast(string query, Schema schema) =>
        $"SELECT {string.Join(", ", schema.Select((each, i) => $"{CastValue($"#{i + 1}", each.Type)} AS {Name(each.Name)}"))} "
        + $"FROM (\n{query}\n)";

    /// <summary>Nanoseconds are cut off as text, since DuckDB's cast can round them into the next day.</summary>
    public static string CastValue(string value, ColumnType type)
    {
        var plain = $"({value})::{TypeOf(type)}";
        if (type.Kind is not (ValueKind.Time or ValueKind.Timestamp))
        {
            return plain;
        }

        var length = type.Kind == ValueKind.Time ? "23:59:59.999999".Length : "2000-01-01 23:59:59.999999".Length;
        var cut = type.IsArray
            ? $"list_transform(({value})::VARCHAR[], lambda moment: left(moment, {length}))"
            : $"left(({value})::VARCHAR, {length})";
        return $"CASE WHEN contains(typeof({value}), '_NS') THEN {cut}::{TypeOf(type)} ELSE {plain} END";
    }

    /// <summary>Why DuckDB cannot hold these columns side by side; null if it can.</summary>
    public static string? Clash(Schema schema) =>
        schema.GroupBy(column => Folded(column.Name))
            .FirstOrDefault(same => same.Count() > 1)?.ToList() is [var first, var second, ..]
            ? $"the columns `{first.Name}` and `{second.Name}` differ only in case, which SQL cannot tell apart. "
                + "Give one another name in `columns`, with `from`."
            : null;

    private static bool IsNested(string duckType) => duckType.EndsWith(']') || NestedType().IsMatch(duckType);

    [GeneratedRegex(@"^(STRUCT|MAP|UNION|VARIANT)\b")]
    private static partial Regex NestedType();

    [GeneratedRegex(@"[*?\[]")]
    private static partial Regex Wildcard();
}
