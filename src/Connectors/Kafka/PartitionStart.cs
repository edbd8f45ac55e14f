using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;

namespace ActorEtl.Connectors.Kafka;

/// <summary>Records that Kafka deleted before they were read.</summary>
internal readonly record struct Gap(int Partition, long From, long Oldest)
{
    public override string ToString() =>
        $"a gap of {Plural.Of(Oldest - From, "record")} in partition {Partition}: " + (Oldest - From == 1
            ? $"offset {From} was deleted before it was read."
            : $"offsets {From} to {Oldest - 1} were deleted before they were read.");
}

/// <summary>Where reading begins in a partition that was just assigned.</summary>
/// <param name="IsNewEnd">Only `start: latest` chose it, so it must be stored before the end moves on.</param>
internal readonly record struct PartitionStart(long Offset, Gap? Gap = null, bool IsNewEnd = false)
{
    /// <summary>Null if the step has read past the partition's end, so that this is another log than the one it knows.</summary>
    public static PartitionStart? Choose(
        int partition, OffsetRange range, Checkpoint? checkpoint, long? committed, bool fromBeginning, bool startAtEnd)
    {
        var reached = checkpoint?.NextOffset ?? (fromBeginning ? range.Oldest : committed);
        if (reached is not { } next)
        {
            return startAtEnd ? new(range.End, IsNewEnd: true) : new(range.Oldest);
        }

        // A committed offset below the checkpoint is a commit that was lost, or a user who wants those records again.
        var wanted = checkpoint is null ? next : Math.Min(next, committed ?? next);
        return next > range.End ? null
            : wanted >= range.Oldest ? new(wanted)
            : new(range.Oldest, new Gap(partition, next < range.Oldest ? next : wanted, range.Oldest));
    }
}
