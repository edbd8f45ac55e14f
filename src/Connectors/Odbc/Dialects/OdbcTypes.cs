using ActorEtl.Connectors.Odbc.Driver;
using ActorEtl.Connectors.Tables;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Odbc.Dialects;

/// <summary>What the types that ODBC itself names are read as.</summary>
internal static class OdbcTypes
{
    /// <summary>The native type of a column of four-byte floats, whatever its database calls it.</summary>
    public const string Single = "REAL";

    private const int Char = 1, Numeric = 2, Decimal = 3, Integer = 4, SmallInt = 5, Float = 6, Real = 7, Double = 8;
    private const int VarChar = 12, Date = 91, Time = 92, Timestamp = 93, Boolean = 16;
    private const int Binary = -2, VarBinary = -3, LongVarBinary = -4, BigInt = -5, TinyInt = -6, Bit = -7;
    private const int WideChar = -8, WideVarChar = -9, Guid = -11;
    private const int SqlServerUserType = -151, SqlServerTime = -154, SqlServerOffset = -155, Db2Blob = -98, Db2DecFloat = -360;

    public static ColumnType UnsignedBigInt { get; } = new(ValueKind.Decimal, Precision: 20);

    public static bool IsSingle(SourceColumn column) => column.NativeType == Single;

    /// <summary>A decimal of any size, unless the precision and the scale make a type.</summary>
    public static ColumnType DecimalOf(long? precision, long? scale) =>
        precision is > 0 and <= ColumnType.MaxPrecision && scale >= 0 && scale <= precision
            ? new ColumnType(ValueKind.Decimal, Precision: (int)precision, Scale: (int)scale)
            : new ColumnType(ValueKind.Decimal);

    public static SourceColumn ColumnOf(DriverColumn column)
    {
        var type = TypeOf(column);
        var isShort = column is { SqlType: Char or VarChar or WideChar or WideVarChar or Binary or VarBinary, Size: > 0 };
        return new SourceColumn(column.Name, type, column.SqlType == Real ? Single : column.TypeName)
        {
            IsNullable = column.IsNullable,
            IsOrdered = type.Kind is ValueKind.Text or ValueKind.Bytes ? isShort : IsOrdered(type),
            Length = isShort ? column.Size : 0,
        };
    }

    public static bool IsOrdered(ColumnType type) => type.Kind is not (ValueKind.Bool or ValueKind.Json);

    private static ColumnType TypeOf(DriverColumn column) => column.SqlType switch
    {
        // psqlODBC gives these to a number that declares none.
        Numeric when column is { Size: 28, Scale: 6 } => new(ValueKind.Decimal),
        Numeric or Decimal => DecimalOf(column.Size, column.Scale),
        BigInt when column.IsUnsigned => UnsignedBigInt,
        _ => new(column.SqlType switch
        {
            Db2DecFloat => ValueKind.Decimal,
            Float or Double when column.TypeName is "NUMBER" or "DECFLOAT" => ValueKind.Decimal,
            Float or Real or Double => ValueKind.Double,
            TinyInt or SmallInt => ValueKind.Int,
            Integer => column.IsUnsigned ? ValueKind.BigInt : ValueKind.Int,
            BigInt => ValueKind.BigInt,
            Bit or Boolean => ValueKind.Bool,
            Date => ValueKind.Date,
            Time or SqlServerTime => ValueKind.Time,
            Timestamp => ValueKind.Timestamp,
            SqlServerOffset => ValueKind.TimestampTz,
            Guid => ValueKind.Uuid,
            Binary or VarBinary or LongVarBinary or Db2Blob or SqlServerUserType => ValueKind.Bytes,
            _ => ValueKind.Text,
        }),
    };
}
