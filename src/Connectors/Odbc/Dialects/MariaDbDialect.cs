using System.Text;
using ActorEtl.Connectors.Odbc.Driver;
using ActorEtl.Connectors.Odbc.Reading;
using ActorEtl.Connectors.Tables;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Odbc.Dialects;

/// <summary>MariaDB and MySQL.</summary>
internal sealed class MariaDbDialect(Connection connection, OdbcErrors errors) : OdbcDialect(connection, errors)
{
    private const int LongestAddress = 45;

    public override bool NumbersRows =>
        Connection.Facts.DatabaseVersion is { Major: 8 or 9 } || Connection.Facts.DatabaseVersion >= new Version(10, 2);

    public override string Quote(string name) => $"`{name.Replace("`", "``", StringComparison.Ordinal)}`";

    /// <summary>As text, a float has only six digits, and bits are bytes.</summary>
    public override string Projection(SourceColumn column, string sql) =>
        column.NativeType switch { OdbcTypes.Single => $"({sql} + 0e0)", "bit" => $"({sql} + 0)", _ => sql };

    /// <summary>`IS NULL` also holds for the zero date in a column that is NOT NULL.</summary>
    public override string IsNull(string sql) => $"{sql} <=> NULL";

    public override string Subquery(string query) => base.Subquery(MariaDbOrder.Kept(query));

    public override void Begin(string? snapshot)
    {
        // A TIMESTAMP is shown in the session's zone. A server gives up on a streaming reader that pauses for a minute.
        Connection.Statement.Execute(
            "SET time_zone = '+00:00', net_write_timeout = 3600, sql_select_limit = 18446744073709551615");
        Connection.Statement.Execute("SET SESSION TRANSACTION READ ONLY");
    }

    public override SourceTable Find(SourceName name)
    {
        var inSchema =
            name.Schema is null ? "TABLE_SCHEMA = DATABASE()" : $"LOWER(TABLE_SCHEMA) = LOWER({Text(name.Schema.Text)})";
        var table = Choose(name, Connection.Query(
            "SELECT TABLE_SCHEMA, TABLE_NAME FROM information_schema.TABLES "
            + $"WHERE {inSchema} AND LOWER(TABLE_NAME) = LOWER({Text(name.Table.Text)})"));
        var columns = About(
            table, "COLUMNS",
            "COLUMN_NAME, DATA_TYPE, COLUMN_TYPE, CHARACTER_MAXIMUM_LENGTH, NUMERIC_PRECISION, NUMERIC_SCALE, IS_NULLABLE",
            "ORDER BY ORDINAL_POSITION");
        var parts = About(
            table, "STATISTICS", "INDEX_NAME, COLUMN_NAME, NON_UNIQUE, INDEX_TYPE",
            "ORDER BY INDEX_NAME <> 'PRIMARY', INDEX_NAME, SEQ_IN_INDEX");
        var onExpressions = parts.Where(part => part[1] is null).Select(part => part[0]).ToHashSet();
        return new SourceTable(
            $"{Quote(table[0]!)}.{Quote(table[1]!)}",
            columns.ConvertAll(Column),
            Indexes(parts.Where(part => part[2] == "0" && !onExpressions.Contains(part[0])).Select(part => (part[0], part[1]))),
            Number(About(table, "TABLES", "TABLE_ROWS", "").FirstOrDefault()?[0]),
            CanSample: false)
        {
            Indexes = Indexes(parts.Where(part => part[3] == "BTREE").Select(part => (part[0], part[1]))),
        };
    }

    /// <summary>Whether a backslash escapes depends on the session's mode, so all but plain text is written in hex.</summary>
    protected override string Text(string text) => text.All(IsPlain)
        ? $"'{text}'"
        : $"_utf8mb4 X'{Convert.ToHexString(Encoding.UTF8.GetBytes(text))}'";

    protected override SourceColumn ColumnOf(DriverColumn column)
    {
        var name = column.TypeName.ToLowerInvariant().Split(' ')[0];
        var plain = base.ColumnOf(column);
        return plain.Type.Kind is ValueKind.Text or ValueKind.Bytes && name is not ("bit" or "json")
            ? plain
            : Column(column.Name, name, column.IsUnsigned, column.Size, column.Scale);
    }

    private static bool IsPlain(char letter) => char.IsAsciiLetterOrDigit(letter) || " _-.:@/".Contains(letter);

    private static SourceColumn Column(string?[] row)
    {
        var isUnsigned = row[2]!.Contains("unsigned", StringComparison.Ordinal);
        var column = Column(row[0]!, row[1]!, isUnsigned, Number(row[3] ?? row[4]) ?? 0, Number(row[5]));
        return column with { IsNullable = row[6] == "YES" };
    }

    /// <param name="size">Its characters, bytes, bits or digits.</param>
    private static SourceColumn Column(string name, string native, bool isUnsigned, long size, long? scale)
    {
        var type = native switch
        {
            "decimal" => OdbcTypes.DecimalOf(size, scale),
            "bigint" when isUnsigned => OdbcTypes.UnsignedBigInt,
            "bit" when size == 64 => OdbcTypes.UnsignedBigInt,
            _ => new ColumnType(KindOf(native, isUnsigned, size)),
        };

        // An enum or a set is sorted by number, but compared as text.
        var isShort = native is "char" or "varchar" or "binary" or "varbinary";
        return new SourceColumn(name, type, native == "float" ? OdbcTypes.Single : native)
        {
            IsOrdered = type.Kind is ValueKind.Text or ValueKind.Bytes ? isShort : OdbcTypes.IsOrdered(type) && native != "bit",
            Length = native is "inet4" or "inet6" ? LongestAddress : isShort || native is "enum" or "set" ? size : 0,
        };
    }

    private static ValueKind KindOf(string native, bool isUnsigned, long size) => native switch
    {
        "tinyint" or "smallint" or "mediumint" or "year" => ValueKind.Int,
        "int" or "integer" => isUnsigned ? ValueKind.BigInt : ValueKind.Int,
        "bigint" => ValueKind.BigInt,
        "bit" => size == 1 ? ValueKind.Bool : ValueKind.BigInt,
        "float" or "double" => ValueKind.Double,
        "date" => ValueKind.Date,
        "time" => ValueKind.Time,
        "datetime" => ValueKind.Timestamp,
        "timestamp" => ValueKind.TimestampTz,
        "uuid" => ValueKind.Uuid,
        "json" => ValueKind.Json,
        "char" or "varchar" or "enum" or "set" or "inet4" or "inet6" or "null" => ValueKind.Text,
        _ => native.EndsWith("text", StringComparison.Ordinal) ? ValueKind.Text : ValueKind.Bytes,
    };

    /// <summary>Rows of one of the catalog's views. It compares names without case, and the file system may not.</summary>
    private List<string?[]> About(string?[] table, string view, string columns, string order) => Connection
        .Query($"SELECT {columns}, TABLE_SCHEMA, TABLE_NAME FROM information_schema.{view} "
            + $"WHERE TABLE_SCHEMA = {Text(table[0]!)} AND TABLE_NAME = {Text(table[1]!)} {order}")
        .FindAll(row => row[^2] == table[0] && row[^1] == table[1]);
}
