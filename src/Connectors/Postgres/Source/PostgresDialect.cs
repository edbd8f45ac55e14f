using System.Globalization;
using ActorEtl.Connectors.Tables;
using ActorEtl.Shared.Postgres;
using ActorEtl.Shared.Rows;
using static System.FormattableString;

namespace ActorEtl.Connectors.Postgres.Source;

internal sealed class PostgresDialect : SqlDialect
{
    public static PostgresDialect Instance { get; } = new();

    public override bool ComparesTuples => true;

    public override int LargestRange => 1_000_000;

    /// <summary>
    /// Always a cast, which costs nothing where the type is right already. COPY does not say what types it sends, and so
    /// the bytes are of the expected type whatever has happened to the table.
    /// </summary>
    public override string Projection(SourceColumn column, string sql)
    {
        var array = column.Type.IsArray ? "[]" : "";

        // By way of its shortest text, or 0.1 would become 0.10000000149.
        var widened = column.NativeType == $"real{array}" ? $"::text{array}" : "";
        return $"({sql}){widened}::{SourceTypes.SentAs(column.Type)}";
    }

    /// <summary>Text is left without a type, so that it takes the column's, be that an enum or citext.</summary>
    public override string Literal(Value value, SourceColumn column) => column.Type.Kind switch
    {
        ValueKind.Int or ValueKind.BigInt => RowText.Of(value, column.Type),
        ValueKind.Decimal when column.NativeType == "money" => $"'{value.Decimal}'::numeric::money",
        ValueKind.Bytes => $"E'\\\\x{Convert.ToHexString(value.Bytes)}'",
        _ => PostgresNames.Literal(RowText.Of(value, column.Type)),
    };

    /// <summary>With its operators off the search path, an extension's type compares otherwise than it sorts.</summary>
    public override bool KeepsExactly(SourceColumn column) =>
        column.Type.Kind != ValueKind.Text || column.NativeType is "text" or "character varying" or "character";

    public override string Sample(double percent) => $"TABLESAMPLE SYSTEM ({Digits(percent)})";

    public override string Chance(double share) => $"random() < {Digits(share)}";

    public override string Pages(long first, long? before) =>
        Invariant($"ctid >= '({first},0)'") + (before is null ? "" : Invariant($" AND ctid < '({before},0)'"));

    private static string Digits(double number) => number.ToString("0.#########", CultureInfo.InvariantCulture);
}
