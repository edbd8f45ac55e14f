using ActorEtl.Connectors.Odbc.Driver;
using ActorEtl.Connectors.Tables;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Odbc.Dialects;

/// <summary>What HANA's types are read as.</summary>
internal static class HanaTypes
{
    private const int SmallDecimalDigits = 16, FloatingDigits = 34;

    // The most characters that the floating decimals take if a driver writes them without an exponent.
    private const int SmallDecimalLength = 400, FloatingLength = 6220;

    /// <summary>From a row of the catalog, in which a floating decimal has no scale.</summary>
    public static SourceColumn Column(string name, string native, long? length, long? scale)
    {
        var type = native == "DECIMAL" ? OdbcTypes.DecimalOf(length, scale) : new ColumnType(KindOf(native));
        var isShort = native is "VARCHAR" or "NVARCHAR" or "CHAR" or "NCHAR" or "SHORTTEXT" or "BINARY" or "VARBINARY";
        return new SourceColumn(name, type, native)
        {
            // Whether an ALPHANUM arrives with its leading zeros depends on the client's version, so it makes no cut.
            IsOrdered = type.Kind is ValueKind.Text or ValueKind.Bytes ? isShort : OdbcTypes.IsOrdered(type),
            Length = type is { Kind: ValueKind.Decimal, Precision: 0 }
                ? (native == "DECIMAL" ? FloatingLength : SmallDecimalLength)
                : isShort || native == "ALPHANUM" ? length ?? 0
                : 0,
        };
    }

    /// <summary>From a query's result, in which a floating decimal shows only by its count of digits.</summary>
    public static SourceColumn Column(DriverColumn column)
    {
        var (native, plain) = (column.TypeName.ToUpperInvariant(), OdbcTypes.ColumnOf(column));
        var isFloating = plain.Type is { Kind: ValueKind.Decimal, Precision: 0 or SmallDecimalDigits or FloatingDigits };
        return isFloating ? Column(column.Name, "DECIMAL", null, null)
            : native is "BOOLEAN" or "ALPHANUM" or "BIGINT" || native.StartsWith("ST_", StringComparison.Ordinal)
                ? Column(column.Name, native, column.Size, null)
            : plain;
    }

    private static ValueKind KindOf(string native) => native switch
    {
        "TINYINT" or "SMALLINT" or "INTEGER" or "INT" => ValueKind.Int,
        "BIGINT" => ValueKind.BigInt,
        "SMALLDECIMAL" => ValueKind.Decimal,
        OdbcTypes.Single or "DOUBLE" or "FLOAT" => ValueKind.Double,
        "BOOLEAN" => ValueKind.Bool,
        "DATE" or "DAYDATE" => ValueKind.Date,
        "TIME" or "SECONDTIME" => ValueKind.Time,
        "SECONDDATE" or "TIMESTAMP" or "LONGDATE" => ValueKind.Timestamp,
        "BINARY" or "VARBINARY" or "BLOB" or "ST_GEOMETRY" or "ST_POINT" or "REAL_VECTOR" or "HALF_VECTOR" => ValueKind.Bytes,
        _ => ValueKind.Text,
    };
}
