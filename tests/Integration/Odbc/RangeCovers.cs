using System.Text.RegularExpressions;
using ActorEtl.Integration.Tables;
using ActorEtl.Kit;
using ActorEtl.Shared.Contracts;

namespace ActorEtl.Integration.Odbc;

[Collection(nameof(OdbcFixture))]
public sealed class PsqlOdbcRangeCover(OdbcFixture fixture) : RangeCover
{
    protected override void Execute(string sql) => fixture.OnPostgres(sql);

    private protected override ITableSource Source(params (string Key, object Value)[] keys) => fixture.FromPostgres(keys);
}

[Collection(nameof(OdbcFixture))]
public sealed class GenericRangeCover(OdbcFixture fixture) : RangeCover
{
    protected override void Execute(string sql) => fixture.OnPostgres(sql);

    private protected override ITableSource Source(params (string Key, object Value)[] keys) => fixture.FromUnknown(keys);
}

[Collection(nameof(OdbcFixture))]
public sealed class MariaDbRangeCover(OdbcFixture fixture) : RangeCover
{
    protected override void Execute(string sql) => fixture.OnMariaDb(sql);

    protected override string TypeOf(string type) => type == "TIMESTAMP" ? "DATETIME(6)" : type;

    private protected override ITableSource Source(params (string Key, object Value)[] keys) => fixture.FromMariaDb(keys);
}

/// <summary>The suite's bare names are stored in upper case, as HANA would.</summary>
[Collection(nameof(OdbcFixture))]
public sealed partial class HanaRangeCover(OdbcFixture fixture) : RangeCover
{
    protected override void Execute(string sql)
    {
        if (Creation().Match(sql.ToUpperInvariant()) is { Success: true, Groups: var parts })
        {
            var columns = parts["columns"].Value.Split(", ");
            fixture.Hana.CreateTable(
                parts["table"].Value,
                [.. columns.Select(column => column.Replace(" PRIMARY KEY", ""))],
                [.. columns.Where(column => column.Contains("PRIMARY KEY")).Select(column => column.Split(' ')[0])]);
        }
        else
        {
            // HANA takes one row in each statement.
            var (start, rows) = (Quoted(sql[..sql.IndexOf('(')]), sql[(sql.IndexOf('(') + 1)..^1]);
            fixture.Hana.Execute([.. (HanaDatabase.IsReal ? rows.Split("), (") : [rows]).Select(row => $"{start}({row})")]);
        }
    }

    protected override string TypeOf(string type) =>
        type == "FLOAT" ? "DOUBLE" : type.Contains("CHAR") ? $"NVARCHAR{type[type.IndexOf('(')..]}" : type;

    private protected override ITableSource Source(params (string Key, object Value)[] keys) => fixture.FromHana([
        .. keys.Select(pair =>
            pair.Key == "query" || (pair.Key == "filter" && keys[0].Key == "query")
                ? (pair.Key, Quoted((string)pair.Value))
                : pair)]);

    private static string Quoted(string sql) =>
        BareName().Replace(sql, name => HanaDatabase.Quote(name.Value.ToUpperInvariant()));

    [GeneratedRegex(@"^CREATE TABLE (?<table>\w+) \((?<columns>.*)\)$")]
    private static partial Regex Creation();

    [GeneratedRegex(@"\b(cover_\w+|id)\b")]
    private static partial Regex BareName();
}
