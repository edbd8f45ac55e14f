using System.Text.RegularExpressions;
using ActorEtl.Connectors.Odbc.Driver;
using ActorEtl.Connectors.Odbc.Reading;
using ActorEtl.Connectors.Tables;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Odbc.Dialects;

/// <summary>SAP HANA. Its SQL keeps to the standard where HANA does, so that it also runs on a stand-in.</summary>
internal sealed partial class HanaDialect(Connection connection, OdbcErrors errors) : OdbcDialect(connection, errors)
{
    private static readonly HashSet<string> Keywords =
    [
        .. ("AND AS BETWEEN BY CASE DATE DISTINCT ELSE END FALSE FROM IN IS LIKE NOT NULL OR ORDER OVER SELECT SYSTEM "
            + "TABLESAMPLE THEN TIME TIMESTAMP TRUE WHEN WHERE").Split(' '),
    ];

    private HashSet<string> _columnNames = [];

    public override string Sample(double percent) => $"TABLESAMPLE SYSTEM ({Plain(percent)})";

    public override void Begin(string? snapshot) => Accepts("SET TRANSACTION READ ONLY");

    public override SourceTable Find(SourceName name)
    {
        var table = Choose(name, Candidates(name));
        var (sql, kind) = ($"{Quote(table[0]!)}.{Quote(table[1]!)}", table[2]!);
        var where = $"WHERE \"SCHEMA_NAME\" = {Text(table[0]!)} AND \"{kind}_NAME\" = {Text(table[1]!)}";
        var columns = Connection.Query($"""
            SELECT "COLUMN_NAME", "DATA_TYPE_NAME", "LENGTH", "SCALE", "IS_NULLABLE" FROM "SYS"."{kind}_COLUMNS"
            {where} ORDER BY "POSITION"
            """).ConvertAll(row =>
            HanaTypes.Column(row[0]!, row[1]!, Number(row[2]), Number(row[3])) with { IsNullable = row[4] != "FALSE" });
        _columnNames = [.. columns.Select(column => column.Name).Except(Keywords)];
        if (kind == "VIEW")
        {
            return new SourceTable(sql, columns.ConvertAll(column => Confirmed(column, sql)), [], null, CanSample: false);
        }

        var key = Connection.Query($"""
            SELECT "COLUMN_NAME" FROM "SYS"."CONSTRAINTS" {where} AND "IS_PRIMARY_KEY" = 'TRUE' ORDER BY "POSITION"
            """).ConvertAll(row => row[0]!);
        var count = Optional(() => Connection.Query($"""SELECT SUM("RECORD_COUNT") FROM "SYS"."M_TABLES" {where}"""));

        // Only column tables can be sampled.
        return new SourceTable(
            sql, columns.ConvertAll(column => Confirmed(column, sql)), key.Count > 0 ? [key] : [], Number(count?[0][0]),
            CanSample: Accepts($"SELECT 1 FROM {sql} {Sample(1)} WHERE 1 = 0"));
    }

    public override IReadOnlyList<SourceColumn> Describe(string query) => base.Describe(Folded(query));

    public override ResultReader Read(string query, IReadOnlyList<SourceColumn> columns) => base.Read(Folded(query), columns);

    protected override SourceColumn ColumnOf(DriverColumn column) => HanaTypes.Column(column);

    /// <summary>Rows of a schema, a name, and TABLE or VIEW. Ignoring case costs a scan, so it comes last.</summary>
    private List<string?[]> Candidates(SourceName name)
    {
        return Search((column, part) => $"{column} IN ({Text(part.Text)}, {Text(part.Text.ToUpperInvariant())})") is [_, ..] found
            ? found
            : Search((column, part) => $"UPPER({column}) = UPPER({Text(part.Text)})");

        List<string?[]> Search(Func<string, NamePart, string> matches) =>
            [.. Select("TABLE", matches), .. Optional(() => Select("VIEW", matches)) ?? []];

        List<string?[]> Select(string kind, Func<string, NamePart, string> matches) => Connection.Query($"""
            SELECT DISTINCT "SCHEMA_NAME", "{kind}_NAME" FROM "SYS"."{kind}_COLUMNS"
            WHERE {(name.Schema is null ? "\"SCHEMA_NAME\" = CURRENT_SCHEMA" : matches("\"SCHEMA_NAME\"", name.Schema))}
            AND {matches($"\"{kind}_NAME\"", name.Table)}
            """).ConvertAll(row => new[] { row[0], row[1], kind });
    }

    /// <summary>HANA compares bytes with a literal in hex. A server that is plainly not HANA is asked whether it can.</summary>
    private SourceColumn Confirmed(SourceColumn column, string table) =>
        Connection.Facts.FoldsNamesToLowerCase && column is { Type.Kind: ValueKind.Bytes, IsOrdered: true }
            ? column with { IsOrdered = Accepts($"SELECT 1 FROM {table} WHERE {Quote(column.Name)} < X'00' AND 1 = 0") }
            : column;

    /// <summary>A bare name means the upper-case column, also on a server that would fold it the other way.</summary>
    private string Folded(string sql) => !Connection.Facts.FoldsNamesToLowerCase ? sql : Token().Replace(sql, token =>
        token.Groups["name"].Value.ToUpperInvariant() is var name && _columnNames.Contains(name) ? Quote(name) : token.Value);

    private bool Accepts(string sql) => Optional(() =>
    {
        Connection.Statement.Execute(sql);
        Connection.Statement.Reset();
        return true;
    });

    [GeneratedRegex("""'[^']*'|"[^"]*"|--.*|/\*(?s:.*?)\*/|(?<name>(?>\w+))(?!\s*[('])|\w+""")]
    private static partial Regex Token();
}
