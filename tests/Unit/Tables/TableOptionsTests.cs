using ActorEtl.Connectors;
using ActorEtl.Connectors.Tables;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;
using ActorEtl.Shared.Pipelines;
using Microsoft.Extensions.Logging.Abstractions;

namespace ActorEtl.Unit.Tables;

public sealed class TableOptionsTests
{
    [Fact]
    public void The_keys_reach_the_source_and_the_password_does_not()
    {
        var source = Source(
            "table: sales.events", "filter: a > 1;", "split: {column: [a, b], ranges: 200}",
            "incremental: {column: changed, overlap: 1h, start: 2024-01-01}");

        Assert.Equal("postgres table sales.events at db.invalid:5432/crm", source.Label);
        Assert.Equal("table sales.events\nfilter a > 1", source.Subject);
        Assert.Equal(("column a, b; ranges 200", 4), (source.Split, source.Connections));
        Assert.Equal(new Incremental("changed", "1h", "2024-01-01", new Place("p.yaml", 11)), source.Incremental);
    }

    [Fact]
    public void A_query_is_not_repeated_in_messages()
    {
        var source = Source("query: SELECT 1");

        Assert.Equal(("postgres query at db.invalid:5432/crm", ""), (source.Label, source.Split));
    }

    [Theory]
    [InlineData(6, "needs `table` or `query`", "select: a")]
    [InlineData(9, "not both", "table: t", "query: SELECT 1")]
    [InlineData(8, "must be `table` or `schema.table`", "table: a.b.c")]
    [InlineData(9, "`select` names no column", "table: t", "select: []")]
    [InlineData(9, "`filter` has a `)`", "table: t", "filter: a) OR (b")]
    [InlineData(8, "`query` goes on after a semicolon", "query: SELECT 1; SELECT 2")]
    [InlineData(11, "`split` has no key `rangs`. Did you mean `ranges`?", "table: t", "split:", "  column: a", "  rangs: 4")]
    [InlineData(11, "`ranges` must be a whole number from 1 to 10000", "table: t", "split:", "  column: a", "  ranges: 0")]
    [InlineData(9, "`split` must be a map with keys such as `column`", "table: t", "split: id")]
    [InlineData(9, "its `split` needs `column`", "query: SELECT 1", "split: {ranges: 4}")]
    [InlineData(9, "`incremental` needs `column`", "table: t", "incremental: {overlap: 5m}")]
    [InlineData(9, "`connections` must be a whole number from 2 to 256", "table: t", "connections: 1")]
    [InlineData(9, "`timeout` must be from 1s to 1d", "table: t", "timeout: 0s")]
    public void A_mistake_shows_on_its_line_without_a_connection(int line, string message, params string[] keys)
    {
        var mistake = Assert.Throws<UsageException>(() => Source(keys));

        Assert.StartsWith($"p.yaml:{line}: ", mistake.Message);
        Assert.Contains(message, mistake.Message);
    }

    [Theory]
    [InlineData("ID", "id")]
    [InlineData("/BIC/ZFIELD_1", "/bic/zfield_1")]
    [InlineData("GRÖSSE", "grösse")]
    [InlineData("OrderID", "OrderID")]
    public void Only_a_name_without_a_lower_case_letter_is_folded(string source, string target) =>
        Assert.Equal(target, SourceNames.ForTarget(source));

    /// <summary>The first of the keys is on line 8.</summary>
    private static ITableSource Source(params string[] keys)
    {
        var text = """
            name: p
            steps:
              copy:
                to: [sqlite: {path: never.db, table: t}]
                from:
                  postgres:
                    url: postgresql://me:hunter22@db.invalid/crm
            """ + string.Concat(keys.Select(key => $"\n        {key}")) + "\n    key: id";
        var pipeline = PipelineFile.Parse(text, "p.yaml", ConnectorCatalog.All, _ => null, new Secrets());
        return (ITableSource)Wiring.CreateSource(pipeline, pipeline.Steps[0], NullLogger.Instance);
    }
}
