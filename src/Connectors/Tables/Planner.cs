using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using static System.FormattableString;

namespace ActorEtl.Connectors.Tables;

/// <summary>Decides how many ranges a table gets, and on what they are cut.</summary>
/// <param name="window">The condition of an incremental run.</param>
/// <param name="readers">How many ranges can be read at once.</param>
internal sealed class Planner(ISqlSession session, Selection selection, string? window, int readers)
{
    private const int RowsPerRange = 250_000;

    /// <summary>The fewest rows in a sample of one percent from which the size of the whole is taken.</summary>
    private const int TrustedSample = 5000;

    private readonly Survey _survey = new(session, selection, window);

    private TableRequest Request => selection.Request;

    private bool IsNarrowed => window is not null || Request.Filter is not null;

    /// <param name="isQuickToCount">An index finds the window's rows, and they are likely few.</param>
    public async Task<TablePlan> PlanAsync(bool isQuickToCount, CancellationToken cancel)
    {
        if (Request.Ranges == 1 || (selection.SplitBy.Count == 0 && selection.Table.Pages is null))
        {
            return One(
                IsNarrowed ? null : selection.Table.EstimatedRows,
                Request.Ranges == 1 ? "as `split` says"
                : Request.Query is null ? "because the table has no key; name a column in `split`"
                : "in the query's order; name a column in `split`");
        }

        var rows = (isQuickToCount ? null : await EstimateAsync(cancel)) ?? await _survey.CountAsync(cancel);
        var ranges = (int)Math.Min(Request.Ranges ?? UsualRanges(rows), Math.Min(rows, Limits.Ranges));
        return ranges < 2 ? One(rows, "because there are few rows")
            : selection.SplitBy.Count > 0 ? await ByKeyAsync(rows, ranges, cancel)
            : ByPages(rows, ranges, selection.Table.Pages!.Value);
    }

    /// <summary>Small ranges until every reader has two, and from there on larger ones.</summary>
    private double UsualRanges(long rows) =>
        Math.Round(Math.Max(Math.Min((double)rows / RowsPerRange, 2 * readers), (double)rows / selection.Dialect.LargestRange));

    /// <summary>The size by a sample, since statistics may be old and know no filter. Null if it must be counted.</summary>
    private async Task<long?> EstimateAsync(CancellationToken cancel)
    {
        var sampled = await _survey.CountOnePercentAsync(cancel);

        // To count a few rows of a large table would cost as much as to read them.
        var isFewOfMany = IsNarrowed && Request.Ranges is null && selection.Table.EstimatedRows > 100 * TrustedSample;
        return sampled >= TrustedSample || isFewOfMany ? 100 * sampled : null;
    }

    private async Task<TablePlan> ByKeyAsync(long rows, int ranges, CancellationToken cancel)
    {
        var keys = new KeyRanges(selection.SplitBy, selection.Dialect);
        var names = string.Join(", ", selection.SplitBy.Select(column => column.Name));

        // Without an index each range costs a scan, so they should all be read at once.
        var isCapped = Request.Ranges is null && ranges > readers && !selection.LeadsAnIndex(selection.SplitBy[0]);
        ranges = Math.Min(isCapped ? readers : ranges, Limits.Ranges - (keys.HasNull is null ? 0 : 1));
        var cuts = ranges < 2 ? [] : await _survey.CutAsync(keys, rows, ranges, cancel);
        var advice =
            isCapped ? $"no index is known to start with {selection.SplitBy[0].Name}; set `split.ranges` for more" : null;
        if (cuts.Count == 0)
        {
            return One(rows, $"because {advice ?? $"the values of {names} hardly differ; name another column in `split`"}");
        }

        return new TablePlan(
            [.. keys.Between(cuts).Append(keys.HasNull).OfType<string>().Select(InWindow)],
            rows,
            Invariant($"{cuts.Count + 1:N0} ranges of {(selection.SplitBy.Count > 1 ? $"({names})" : names)}")
                + (keys.HasNull is null ? "" : " and one for NULL") + (advice is null ? "" : $", because {advice}"));
    }

    private TablePlan ByPages(long rows, int ranges, long pages)
    {
        ranges = (int)Math.Min(ranges, pages);
        return ranges < 2 ? One(rows, "because there are few rows") : new TablePlan(
            [
                .. Enumerable.Range(0, ranges).Select(i =>
                    InWindow(selection.Dialect.Pages(i * pages / ranges, i + 1 < ranges ? (i + 1) * pages / ranges : null))),
            ],
            rows,
            Invariant($"{ranges:N0} ranges of pages, because the table has no key; ")
                + "name a column in `split`, so that a run can resume",
            NeedsSnapshot: true);
    }

    private TablePlan One(long? rows, string reason) => new([window ?? Conditions.Always], rows, $"one range, {reason}");

    private string InWindow(string range) => Conditions.All(window, range)!;
}
