using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;

namespace ActorEtl.Connectors.Kafka;

/// <summary>The incarnation that is being read has ended, so the reader must find the next and join again.</summary>
/// <param name="offsetsRestarted">The topic's id does not show the change, so a new incarnation must be made.</param>
internal sealed class IncarnationEndedException(bool offsetsRestarted) : Exception
{
    public bool OffsetsRestarted => offsetsRestarted;
}

/// <summary>
/// One incarnation of the topic: where its partitions start, and whether it is still the one that the broker serves.
/// Its methods throw <see cref="IncarnationEndedException"/> when it is not.
/// </summary>
/// <param name="atStart">What the partitions held when it was entered, which is where a drain stops.</param>
internal sealed class TopicLife(
    KafkaClients clients,
    ReadPolicy policy,
    ReadContext context,
    TopicWatch watch,
    TopicFacts facts,
    Incarnation incarnation,
    OffsetRange[] atStart,
    CancellationToken stop)
{
    public KafkaClients Clients => clients;

    public string Group => policy.Group;

    public ReadContext Context => context;

    public Incarnation Incarnation => incarnation;

    public CancellationToken Stop => stop;

    public bool IsBrokerAway => watch.IsBrokerAway;

    /// <summary>Asks whether the topic is still the same. False if the broker does not answer.</summary>
    public bool Confirm() => watch.TryAsk(Same, out _);

    /// <summary>Null if the broker does not answer.</summary>
    public OffsetRange[]? TryRanges() => watch.TryAsk(Ranges, out var ranges) ? ranges : null;

    /// <summary>Cursors for newly assigned partitions, and whether each has jumped, which must be committed.</summary>
    public List<(PartitionCursor Cursor, bool Jumped)> Start(
        List<int> assigned, Func<IEnumerable<int>, Dictionary<int, long>> readCommitted)
    {
        // Another node may have seen its own partitions cut back. It then joins again, which brings every member here.
        if (Await(context.Progress.CurrentAsync(stop))?.Number != incarnation.Number)
        {
            throw new IncarnationEndedException(offsetsRestarted: false);
        }

        if (assigned.Count == 0)
        {
            return [];
        }

        // `start: latest` holds once, for all partitions. One that is added later is read whole.
        var checkpoints = Await(context.Progress.LoadAsync(incarnation, Group, stop));
        var startAtEnd = policy.StartAtEnd && checkpoints.Count == 0;
        var starts = Plan([.. assigned.Union(Enumerable.Range(0, startAtEnd ? facts.Partitions : 0))]);
        if (starts.Where(each => each.Start.IsNewEnd).Select(each => each.Cursor.ToCheckpoint(Group)).ToList() is [_, ..] ends)
        {
            context.Progress.SaveAsync(incarnation, ends, stop).GetAwaiter().GetResult();
        }

        starts = starts[..assigned.Count];
        Report([.. starts.Select(each => each.Start.Gap).OfType<Gap>()]);
        return starts.ConvertAll(each => (each.Cursor, each.Start.Gap is not null || each.Start.IsNewEnd));

        List<(PartitionStart Start, PartitionCursor Cursor)> Plan(List<int> partitions)
        {
            // The ends are read last, so that no offset can have passed them meanwhile.
            var committed = watch.Insist(() => readCommitted(partitions))!;
            var ranges = watch.Insist(Ranges)!;
            if (checkpoints.Any(stored => stored.NextOffset > ranges.ElementAtOrDefault(stored.Partition).End))
            {
                throw new IncarnationEndedException(offsetsRestarted: true);
            }

            var stored = checkpoints.ToDictionary(checkpoint => checkpoint.Partition, checkpoint => (Checkpoint?)checkpoint);
            return partitions.ConvertAll(partition => PlanOne(
                partition,
                ranges.ElementAtOrDefault(partition),
                stored.GetValueOrDefault(partition),
                committed.TryGetValue(partition, out var offset) ? offset : null,
                startAtEnd));
        }
    }

    /// <summary>Moves on a cursor whose offset the broker no longer has.</summary>
    public void Recover(PartitionCursor cursor)
    {
        var oldest = watch.Insist(Ranges)!.ElementAtOrDefault(cursor.Partition).Oldest;
        if (cursor.Next >= oldest)
        {
            throw new IncarnationEndedException(offsetsRestarted: true);
        }

        Report([new Gap(cursor.Partition, cursor.Next, oldest)]);
        cursor.SkipTo(oldest);
    }

    private static T Await<T>(Task<T> task) => task.GetAwaiter().GetResult();

    private (PartitionStart, PartitionCursor) PlanOne(
        int partition, OffsetRange range, Checkpoint? stored, long? committed, bool startAtEnd)
    {
        var start = PartitionStart.Choose(partition, range, stored, committed, incarnation.FromBeginning, startAtEnd)
            ?? throw new IncarnationEndedException(offsetsRestarted: true);
        var stopAt = context.Drain ? atStart.ElementAtOrDefault(partition).End : long.MaxValue;
        return (start, new PartitionCursor(partition, start.Offset, stopAt, incarnation.ClockFloor, stored) { End = range.End });
    }

    private OffsetRange[] Ranges() => watch.Ranges(Same());

    // Without an id, a topic that was missing for a moment is all that shows that it was made anew.
    private TopicFacts Same() => watch.Describe() switch
    {
        null => throw new IncarnationEndedException(offsetsRestarted: facts.Id is null),
        var now when now.Id != facts.Id => throw new IncarnationEndedException(offsetsRestarted: false),
        var now => now,
    };

    private void Report(List<Gap> gaps)
    {
        if (policy.SkipGaps)
        {
            gaps.ForEach(gap => clients.Log.GapSkipped(clients.Label, gap));
        }
        else if (gaps.Count > 0)
        {
            const int Shown = 5;
            var others = gaps.Count > Shown ? $" There are gaps in {Plural.Of(gaps.Count - Shown, "more partition")}." : "";
            var total = gaps.Count > 1 ? $" In all, {gaps.Sum(gap => gap.Oldest - gap.From):N0} records are lost." : "";
            throw new RunException(
                $"{clients.Label}: {string.Join(" Also ", gaps.Take(Shown))}{others}{total} To accept the loss, set " +
                "`on_gap: continue`, or run with --from-start to read all that the topic still holds.");
        }
    }
}
