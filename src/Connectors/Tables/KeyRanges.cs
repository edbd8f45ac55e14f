using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Tables;

/// <summary>
/// Turns cuts, each a literal for every column of a key, into conditions. If the cuts never descend in the source's order,
/// each row meets exactly one. Nothing here compares two values, since only the source knows its collation.
/// </summary>
internal sealed class KeyRanges(IReadOnlyList<SourceColumn> key, SqlDialect dialect)
{
    // Ranges are stored and sent between nodes, so a very long text makes no cut.
    private const int LongestCutBytes = 2048;

    private readonly string[] _names = [.. key.Select(column => dialect.Quote(column.Name))];

    /// <summary>The rows that can be compared with a cut; null if all can.</summary>
    public string? HasNoNull => Conditions.All(Nullable.Select(name => $"{name} IS NOT NULL"));

    /// <summary>The other rows; null if there can be none.</summary>
    public string? HasNull =>
        Nullable.Any() ? $"({string.Join(" OR ", Nullable.Select(dialect.IsNull))})" : null;

    private IEnumerable<string> Nullable => _names.Where((_, i) => key[i].IsNullable);

    /// <summary>The cuts that divide keys, evenly spaced and in order, into at most this many equal parts.</summary>
    public List<string[]> Choose(IReadOnlyList<byte[]> keys, int ranges)
    {
        var (cuts, last) = (new List<string[]>(), keys.Count > 0 ? keys[0] : []);
        for (var i = 1; i < ranges && keys.Count > 0; i++)
        {
            var row = keys[(int)((long)i * keys.Count / ranges)];
            if (!row.AsSpan().SequenceEqual(last) && Literals(row) is { } cut)
            {
                cuts.Add(cut);
                last = row;
            }
        }

        return cuts;
    }

    /// <summary>One more condition than there are cuts. The first and the last are open, for rows that are added later.</summary>
    public List<string> Between(IReadOnlyList<string[]> cuts) =>
    [
        .. Enumerable.Range(0, cuts.Count + 1).Select(i =>
            Conditions.All(HasNoNull, Between(cuts.ElementAtOrDefault(i - 1), cuts.ElementAtOrDefault(i))) ?? Conditions.Always),
    ];

    /// <summary>An expression for the number of the first cut that a row is below; the count of cuts if there is none.</summary>
    public string FirstAbove(IReadOnlyList<string[]> cuts) =>
        $"CASE {string.Concat(cuts.Select((cut, i) => $"WHEN {Compare(cut, 0, '<')} THEN {i} "))}ELSE {cuts.Count} END";

    /// <summary>Leading values that both ends share are asked for as equal, or an index scan would not stop at the end.</summary>
    private string? Between(string[]? from, string[]? before)
    {
        var shared = 0;
        while (from is not null && before is not null && shared < key.Count - 1 && from[shared] == before[shared])
        {
            shared++;
        }

        return Conditions.All(
        [
            .. Enumerable.Range(0, shared).Select(i => $"{_names[i]} = {from![i]}"),
            from is null ? null : Compare(from, shared, '>'),
            before is null ? null : Compare(before, shared, '<'),
        ]);
    }

    /// <summary>Below the cut, or else at or above it, in the columns from <paramref name="first"/> on.</summary>
    private string Compare(string[] cut, int first, char side)
    {
        var (name, value, comparison) = (_names[first], cut[first], side == '<' ? "<" : ">=");
        return first == key.Count - 1 ? $"{name} {comparison} {value}"
            : dialect.ComparesTuples ? $"({string.Join(", ", _names[first..])}) {comparison} ({string.Join(", ", cut[first..])})"
            : $"{name} {side}= {value} AND ({name} {side} {value} OR ({Compare(cut, first + 1, side)}))";
    }

    /// <summary>Null for a key that makes no cut, such as one with a bad value, which is read as null.</summary>
    private string[]? Literals(byte[] row)
    {
        var cut = new string[key.Count];
        var values = new RowReader(row);
        for (var i = 0; i < cut.Length; i++)
        {
            var value = values.Next();
            if (value.IsNull || row.Length > LongestCutBytes)
            {
                return null;
            }

            cut[i] = dialect.Literal(value, key[i]);
        }

        return cut;
    }
}
