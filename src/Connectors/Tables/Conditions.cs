using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Tables;

/// <summary>The conditions of windows and ranges. Each can stand beside AND as it is; null always holds.</summary>
internal static class Conditions
{
    /// <summary>A range of all rows.</summary>
    public const string Always = "1 = 1";

    public static string? All(params IEnumerable<string?> conditions) =>
        string.Join(" AND ", conditions.OfType<string>()) is { Length: > 0 } all ? all : null;

    public static string? Within(Window window, SourceColumn column, SqlDialect dialect)
    {
        var name = dialect.Quote(column.Name);
        var bounds = All(Bound(">=", window.From), Bound("<", window.Before));
        return !window.HasNulls ? bounds ?? $"{name} IS NOT NULL"
            : bounds is not null && column.IsNullable ? $"({bounds} OR {dialect.IsNull(name)})"
            : bounds;

        string? Bound(string comparison, byte[]? row) =>
            row is null ? null : $"{name} {comparison} {dialect.Literal(RowReader.At(row, 0), column)}";
    }
}
