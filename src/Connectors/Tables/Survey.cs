using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Tables;

/// <summary>The questions that planning puts to the source about the rows in a window.</summary>
internal sealed class Survey(ISqlSession session, Selection selection, string? window)
{
    /// <summary>A sample takes whole pages, in which neighbours are alike, so a range needs many rows of it.</summary>
    private const int SampledPerRange = 6000, FewestPerRange = 2000;

    /// <summary>Of those, this many are worth sorting.</summary>
    private const int SortedPerRange = 300;

    /// <summary>Of those, this many are fetched to choose from.</summary>
    private const int FetchedPerRange = 16;

    private const int WitnessesPerRange = 4;

    /// <summary>The largest share of the rows that a sample takes.</summary>
    private const double MostSampled = 0.1;

    private static readonly SourceColumn WholeNumber = new("actoretl_n", new ColumnType(ValueKind.BigInt), "BIGINT");

    private SqlDialect Dialect => selection.Dialect;

    private IReadOnlyList<SourceColumn> Key => selection.SplitBy;

    public Task<long> CountAsync(CancellationToken cancel) => CountAsync(selection.From(sample: null, window), cancel);

    /// <summary>The rows in one percent of the table; null if it cannot be sampled.</summary>
    public async Task<long?> CountOnePercentAsync(CancellationToken cancel) =>
        Sample(percent: 1) is { } sample ? await CountAsync(selection.From(sample, window), cancel) : null;

    /// <summary>At most one cut less than <paramref name="ranges"/>, in the source's order.</summary>
    /// <param name="rows">About how many there are.</param>
    public async Task<List<string[]>> CutAsync(KeyRanges keys, long rows, int ranges, CancellationToken cancel)
    {
        var wanted = ranges * FetchedPerRange;
        var perRange = Math.Min(SampledPerRange, MostSampled * rows / ranges);
        if (perRange >= FewestPerRange && Sample(100 * perRange * ranges / rows) is { } sample)
        {
            var chance = Dialect.Chance(SortedPerRange / perRange);
            var sampled = new Population(
                selection.From(sample, window, keys.HasNoNull, chance),
                ranges * (long)(chance is null ? perRange : SortedPerRange));
            if (await SpacedKeysAsync(sampled, wanted, cancel) is var found && found.Count >= wanted / 4)
            {
                return await ConfirmAsync(keys, keys.Choose(found, ranges), sampled, cancel);
            }
        }

        // Most of the rows may have no value, and the spacing must suit those that do.
        var from = selection.From(sample: null, window, keys.HasNoNull);
        var all = new Population(from, keys.HasNoNull is null ? rows : await CountAsync(from, cancel));
        return await ConfirmAsync(keys, keys.Choose(await SpacedKeysAsync(all, wanted, cancel), ranges), all, cancel);
    }

    private async Task<long> CountAsync(string from, CancellationToken cancel) =>
        (await NumbersAsync($"SELECT {Dialect.Projection(WholeNumber, "COUNT(*)")} {from}", cancel)).Single();

    private string? Sample(double percent) => selection.Table.CanSample ? Dialect.Sample(percent) : null;

    /// <summary>About this many keys, in order, with equally many rows between them.</summary>
    private async Task<List<byte[]>> SpacedKeysAsync(Population rows, int count, CancellationToken cancel)
    {
        // With its own name, a projection would be what ORDER BY sorts.
        var projections = Key.Select((column, i) => $"{Dialect.Projection(column, Dialect.Quote(column.Name))} AS actoretl_{i}");
        var (query, step) = Dialect.NumbersRows
            ? ($"{Spaced(rows, count)} ORDER BY actoretl_n", 1)
            : ($"{rows.From} ORDER BY {KeyNames()}", rows.Step(count));

        var (keys, seen) = (new List<byte[]>(), 0L);
        await foreach (var block in session.ReadAsync($"SELECT {string.Join(", ", projections)} {query}", Key, cancel))
        {
            using (block)
            {
                for (var row = 0; row < block.Count; row++)
                {
                    if (seen++ % step == 0)
                    {
                        keys.Add(block[row].ToArray());
                    }
                }
            }
        }

        return keys;
    }

    /// <summary>
    /// A value may have changed on its way here, and then the cuts may be out of order. A row that is below one cut and
    /// below none before it proves, by the source's own comparison, that this cut is above them all. Only such cuts are kept.
    /// </summary>
    private async Task<List<string[]>> ConfirmAsync(
        KeyRanges keys, List<string[]> cuts, Population rows, CancellationToken cancel)
    {
        if (cuts.Count < 2 || Key.All(Dialect.KeepsExactly))
        {
            return cuts;
        }

        var witnesses = Dialect.NumbersRows ? Spaced(rows, (cuts.Count + 1) * WitnessesPerRange) : rows.From;
        var proven = (await NumbersAsync(
            $"SELECT DISTINCT {Dialect.Projection(WholeNumber, keys.FirstAbove(cuts))} {witnesses}", cancel)).ToHashSet();
        return [.. cuts.Where((_, i) => proven.Contains(i))];
    }

    /// <summary>The FROM and WHERE of about this many keys, evenly spaced and numbered, starting with the least.</summary>
    private string Spaced(Population rows, int count) =>
        $"FROM (SELECT {KeyNames()}, ROW_NUMBER() OVER (ORDER BY {KeyNames()}) - 1 AS actoretl_n {rows.From}) actoretl_keys "
        + $"WHERE {Dialect.Remainder("actoretl_n", rows.Step(count))} = 0";

    private string KeyNames() => string.Join(", ", Key.Select(column => Dialect.Quote(column.Name)));

    private async Task<List<long>> NumbersAsync(string query, CancellationToken cancel)
    {
        var numbers = new List<long>();
        await foreach (var block in session.ReadAsync(query, [WholeNumber], cancel))
        {
            using (block)
            {
                numbers.AddRange(Enumerable.Range(0, block.Count).Select(row => RowReader.At(block[row].Span, 0).Int64));
            }
        }

        return numbers;
    }

    /// <summary>The rows to look at, and about how many they are.</summary>
    private sealed record Population(string From, long Count)
    {
        public long Step(int wanted) => Math.Max(Count / wanted, 1);
    }
}
