using System.Globalization;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;
using ActorEtl.Shared.Rows;
using Microsoft.Extensions.Logging.Abstractions;

namespace ActorEtl.Integration.Tables;

/// <summary>Makes and reads table sources in tests.</summary>
internal static class TableReading
{
    private static readonly Place Here = new("test.yaml", 1);

    /// <param name="keys">A value is text or a number, an array of texts for a list, or an array of pairs for a map.</param>
    public static ITableSource Source(this SourceKind kind, params (string Key, object Value)[] keys) =>
        (ITableSource)kind.Create(
            new SourceContext("test", "step", Settings.Read(ToNode(keys), kind.Name, kind.Options), NullLogger.Instance));

    public static (string, object)[] Map(params (string, object)[] entries) => entries;

    /// <summary>Each row as its values' texts between bars, with "null" for a null: <c>1|Ada|null</c>.</summary>
    public static async Task<List<string>> RowsAsync(
        this ITableConnection connection, string? range = null, CancellationToken cancel = default)
    {
        var rows = new List<string>();
        await foreach (var block in connection.ReadAsync(range, cancel))
        {
            using (block)
            {
                rows.AddRange(Enumerable.Range(0, block.Count).Select(row => Text(block[row].Span, connection.Table.Schema)));
            }
        }

        return rows;
    }

    public static async Task<List<List<string>>> RowsByRangeAsync(this ITableConnection connection, TablePlan plan)
    {
        var ranges = new List<List<string>>();
        foreach (var range in plan.Ranges)
        {
            ranges.Add(await connection.RowsAsync(range));
        }

        return ranges;
    }

    /// <summary>Plans, reads every range, and sorts the rows.</summary>
    public static async Task<List<string>> PlannedRowsAsync(this ITableSource source, Window? window = null)
    {
        await using var connection = await source.ConnectAsync(null, default);
        var ranges = await connection.RowsByRangeAsync(await connection.PlanAsync(window, default));
        return [.. ranges.SelectMany(rows => rows).Order(StringComparer.Ordinal)];
    }

    private static string Text(ReadOnlySpan<byte> row, Schema schema)
    {
        var (texts, at) = (new string[schema.Count], 0);
        for (var values = new RowReader(row); !values.AtEnd; at++)
        {
            var value = values.Next();
            texts[at] = value.IsNull ? "null" : RowText.Of(value, schema[at].Type);
        }

        return string.Join('|', texts);
    }

    private static Node ToNode(object value) => value switch
    {
        (string, object)[] map =>
            new MapNode(Here, [.. map.Select(entry => new MapEntry(Here, entry.Item1, ToNode(entry.Item2)))]),
        string[] list => new ListNode(Here, [.. list.Select(ToNode)]),
        _ => new ScalarNode(Here, Convert.ToString(value, CultureInfo.InvariantCulture)),
    };
}
