using System.Diagnostics;
using System.IO.Hashing;
using ActorEtl.Shared.Rows;
using Apache.Arrow;

namespace ActorEtl.Bench;

/// <summary>
/// Why batches are rows and not Apache Arrow. Both sides start from a ready-made batch and do what a stream must: hash each
/// key and each row, split the batch into 64 slices, and lay the rows out for COPY.
/// </summary>
internal static class BatchTypeBench
{
    private const int Count = 10_000, Slices = 64, Rounds = 200;

    public static Task RunAsync(Rig _)
    {
        var leads = Enumerable.Range(0, Count).Select(Leads.Values).ToList();
        var rows = leads.ConvertAll(values =>
        {
            using var row = new ByteBuffer();
            PostgresAlone.WriteRow(new RowWriter(row), values);
            return row.Span.ToArray();
        });
        IArrowArray[] columns = [.. leads[0].Select<object, IArrowArray>((first, column) => first switch
        {
            string => new StringArray.Builder().AppendRange(leads.Select(lead => (string)lead[column])).Build(),
            int => new Int32Array.Builder().AppendRange(leads.Select(lead => (int)lead[column])).Build(),
            _ => new Int64Array.Builder()
                .AppendRange(leads.Select(lead => Moments.ToMicroseconds((DateTime)lead[column])))
                .Build(),
        })];

        Rig.Require(AsRows(rows) == AsArrow(columns), "both to give the same hashes and bytes");
        Rig.Report("As rows", $"{Time(() => AsRows(rows)):N0} ns a row");
        Rig.Report("As Apache Arrow", $"{Time(() => AsArrow(columns)):N0} ns a row");
        return Task.CompletedTask;
    }

    private static double Time(Func<(ulong, ulong)> work) => Rig.Median([.. Enumerable.Range(0, Rounds).Select(_ =>
    {
        var start = Stopwatch.GetTimestamp();
        work();
        return Stopwatch.GetElapsedTime(start).TotalNanoseconds / Count;
    })]);

    private static (ulong Contents, ulong Copy) AsRows(List<byte[]> rows)
    {
        var (slices, contents) = (Enumerable.Range(0, Slices).Select(_ => new ByteBuffer(32 << 10)).ToList(), 0UL);
        foreach (var row in rows)
        {
            contents ^= XxHash3.HashToUInt64(row);
            slices[SliceOf(RowReader.At(row, 0).Bytes)].Append(row);
        }

        using var copy = new ByteBuffer(2 << 20);
        slices.ForEach(slice => copy.Append(slice.Span));
        slices.ForEach(slice => slice.Dispose());
        return (contents, XxHash3.HashToUInt64(copy.Span));
    }

    private static (ulong Contents, ulong Copy) AsArrow(IArrowArray[] columns)
    {
        using var copy = new ByteBuffer(2 << 20);
        var contents = 0UL;
        foreach (var slice in Enumerable.Range(0, Count)
            .GroupBy(row => SliceOf(((StringArray)columns[0]).GetBytes(row)))
            .OrderBy(slice => slice.Key))
        {
            int[] chosen = [.. slice];
            var taken = System.Array.ConvertAll(columns, column => Take(column, chosen));
            for (var row = 0; row < chosen.Length; row++)
            {
                var start = copy.Length;
                WriteRow(new RowWriter(copy), taken, row);
                contents ^= XxHash3.HashToUInt64(copy.Span[start..]);
            }

            System.Array.ForEach(taken, column => column.Dispose());
        }

        return (contents, XxHash3.HashToUInt64(copy.Span));
    }

    private static IArrowArray Take(IArrowArray column, int[] rows) => column switch
    {
        StringArray texts => rows.Aggregate(
            new StringArray.Builder().Reserve(rows.Length), (taken, row) => taken.Append(texts.GetBytes(row))).Build(),
        Int32Array numbers => rows.Aggregate(
            new Int32Array.Builder().Reserve(rows.Length), (taken, row) => taken.Append(numbers.Values[row])).Build(),
        _ => rows.Aggregate(
            new Int64Array.Builder().Reserve(rows.Length),
            (taken, row) => taken.Append(((Int64Array)column).Values[row])).Build(),
    };

    private static void WriteRow(RowWriter target, IArrowArray[] columns, int row)
    {
        foreach (var column in columns)
        {
            switch (column)
            {
                case StringArray texts: target.Raw(texts.GetBytes(row)); break;
                case Int32Array numbers: target.Int32(numbers.Values[row]); break;
                default: target.Int64(((Int64Array)column).Values[row]); break;
            }
        }
    }

    private static int SliceOf(ReadOnlySpan<byte> key) => (int)(XxHash128.HashToUInt128(key) % Slices);
}
