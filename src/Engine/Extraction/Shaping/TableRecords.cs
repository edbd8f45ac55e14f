using System.Runtime.CompilerServices;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Pipelines;

namespace ActorEtl.Engine.Extraction.Shaping;

/// <summary>A table's rows as JSON records. Every run reads all of them again, so it keeps no checkpoints.</summary>
/// <param name="routes">With their columns known, as <see cref="TableFields.SetApart"/> gives them.</param>
internal sealed class TableRecords(ITableSource table, IReadOnlyList<Route> routes, IWaitReport waits) : IRecordSource
{
    public ITableSource Table => table;

    public string Label => table.Label;

    public Task<string> CheckAsync(CancellationToken cancel) => table.CheckAsync(cancel);

    public IRecordReader Open(ReadContext context) => new TableRecordReader(table, routes, context.Waits, context.Progress);

    public async IAsyncEnumerable<RecordBatch> ScanAsync([EnumeratorCancellation] CancellationToken cancel)
    {
        await using var reader = new TableRecordReader(table, routes, waits, progress: null);
        while (await reader.ReadAsync(cancel) is { } batch)
        {
            yield return batch;
        }
    }
}
