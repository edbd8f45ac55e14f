using ActorEtl.Shared.Contracts;

namespace ActorEtl.Engine.Writing;

/// <summary>Rows on their way to a sink that may take some of them and ask for others again.</summary>
internal class PendingRows(List<SinkRow> rows)
{
    // After a partial write: where each remaining row stood at first.
    private List<int>? _origins;

    /// <summary>The rows that have yet to land.</summary>
    public List<SinkRow> Rows { get; private set; } = rows;

    /// <summary>The rows that never will, numbered as they stood at first.</summary>
    public List<RowFault> Faults { get; } = [];

    /// <summary>Takes the sink's answer to <see cref="Rows"/>.</summary>
    public void Take(IEnumerable<RowFault> faults)
    {
        var isRetry = faults.ToLookup(fault => fault.Kind == FaultKind.Retry);
        Faults.AddRange(isRetry[false].Select(fault => fault with { Row = OriginOf(fault) }));
        (Rows, _origins) = ([.. isRetry[true].Select(fault => Rows[fault.Row])], [.. isRetry[true].Select(OriginOf)]);
    }

    private int OriginOf(RowFault fault) => _origins?[fault.Row] ?? fault.Row;
}
