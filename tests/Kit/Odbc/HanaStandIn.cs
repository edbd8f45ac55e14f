using System.Text.RegularExpressions;
using static ActorEtl.Shared.Postgres.PostgresNames;

namespace ActorEtl.Kit;

/// <param name="Declared">Its type with the length and the scale.</param>
internal sealed partial record HanaColumn(string Name, string Declared, string Type, string? Length, string? Scale, bool NotNull)
{
    public static HanaColumn Parse(string text) => Definition().Match(text) is { Success: true, Groups: var parts }
        ? new HanaColumn(
            parts["name"].Value, parts["declared"].Value, parts["type"].Value, parts["length"].Captures.FirstOrDefault()?.Value,
            parts["scale"].Captures.FirstOrDefault()?.Value, parts["required"].Success)
        : throw new ArgumentException($"`{text}` is not a name and one of HANA's types.");

    [GeneratedRegex(
        @"^(?<name>.+?) (?<declared>(?<type>[A-Z_]+)(\((?<length>\d+)(, ?(?<scale>\d+))?\))?)(?<required> NOT NULL)?$")]
    private static partial Regex Definition();
}

/// <summary>The SQL that makes a PostgreSQL database look like HANA, as far as HANA's documentation describes it.</summary>
internal static class HanaStandIn
{
    /// <summary>The views, with only the columns that are relied on; and X'..' as bytes, which to PostgreSQL is bits.</summary>
    public const string Catalog = """
        CREATE SCHEMA "SYS";
        CREATE TABLE "SYS"."TABLE_COLUMNS" ("SCHEMA_NAME" varchar(256), "TABLE_NAME" varchar(256), "COLUMN_NAME" varchar(256),
            "POSITION" int, "DATA_TYPE_NAME" varchar(16), "LENGTH" int, "SCALE" int, "IS_NULLABLE" varchar(5));
        CREATE TABLE "SYS"."VIEW_COLUMNS" (LIKE "SYS"."TABLE_COLUMNS");
        ALTER TABLE "SYS"."VIEW_COLUMNS" RENAME "TABLE_NAME" TO "VIEW_NAME";
        CREATE TABLE "SYS"."CONSTRAINTS" ("SCHEMA_NAME" varchar(256), "TABLE_NAME" varchar(256), "COLUMN_NAME" varchar(256),
            "POSITION" int, "IS_PRIMARY_KEY" varchar(5));
        CREATE FUNCTION "SYS".count_rows(name regclass) RETURNS bigint LANGUAGE plpgsql STABLE AS
            $$DECLARE n bigint; BEGIN EXECUTE 'SELECT count(*) FROM ' || name INTO n; RETURN n; END$$;
        CREATE VIEW "SYS"."M_TABLES" AS
            SELECT nspname::varchar(256) AS "SCHEMA_NAME", relname::varchar(256) AS "TABLE_NAME",
                CASE WHEN reltuples > 1e6 THEN reltuples::bigint ELSE "SYS".count_rows(c.oid) END AS "RECORD_COUNT"
            FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE relkind = 'r';
        CREATE FUNCTION "SYS".bytes_of(bit) RETURNS bytea LANGUAGE sql IMMUTABLE AS 'SELECT substr(bit_send($1), 5)';
        CREATE CAST (bit AS bytea) WITH FUNCTION "SYS".bytes_of AS IMPLICIT;
        """;

    public static string TypeOf(HanaColumn column) => column.Type switch
    {
        "TINYINT" => $"smallint CHECK ({Quote(column.Name)} BETWEEN 0 AND 255)",
        "SMALLDECIMAL" => "numeric",
        "DOUBLE" => "float8",
        "SECONDDATE" => "timestamp(0)",
        "VARCHAR" or "NVARCHAR" or "ALPHANUM" or "SHORTTEXT" => $"varchar({column.Length ?? "1"}) COLLATE \"C\"",
        "CLOB" or "NCLOB" or "TEXT" or "BINTEXT" => "text",
        "BINARY" or "VARBINARY" or "BLOB" or "ST_POINT" or "ST_GEOMETRY" => "bytea",
        _ => column.Declared,
    };

    public static string[] Register(string schema, string table, List<HanaColumn> columns, string[] key) =>
    [
        .. columns.Select((column, i) => $"""
            INSERT INTO "SYS"."TABLE_COLUMNS" VALUES ({Literal(schema)}, {Literal(table)}, {Literal(column.Name)}, {i + 1},
                '{column.Type}', {LengthOf(column)}, {ScaleOf(column)}, '{(column.NotNull ? "FALSE" : "TRUE")}')
            """),
        .. key.Select((name, i) => $"""
            INSERT INTO "SYS"."CONSTRAINTS" VALUES ({Literal(schema)}, {Literal(table)}, {Literal(name)}, {i + 1}, 'TRUE')
            """),
    ];

    public static string RegisterView(string schema, string view, string table) => $"""
        INSERT INTO "SYS"."VIEW_COLUMNS"
        SELECT "SCHEMA_NAME", {Literal(view)}, "COLUMN_NAME", "POSITION", "DATA_TYPE_NAME", "LENGTH", "SCALE", "IS_NULLABLE"
        FROM "SYS"."TABLE_COLUMNS" WHERE "SCHEMA_NAME" = {Literal(schema)} AND "TABLE_NAME" = {Literal(table)}
        """;

    private static string LengthOf(HanaColumn column) => column.Length ?? column.Type switch
    {
        "DECIMAL" => "34",
        "SMALLDECIMAL" => "16",
        "CLOB" or "NCLOB" or "BLOB" or "TEXT" or "BINTEXT" or "ST_GEOMETRY" => "2147483647",
        _ => "1",
    };

    private static string ScaleOf(HanaColumn column) =>
        column.Scale ?? (column is { Type: "DECIMAL", Length: not null } ? "0" : "NULL");
}
