using ActorEtl.Kit;

namespace ActorEtl.Unit.Streams;

/// <summary>A random topic: few keys, versions and contents, so that they meet often.</summary>
/// <param name="Events">With their partitions' clocks.</param>
/// <param name="Untyped">The events that cannot be typed until the pipeline is mended.</param>
internal sealed record History(List<StreamEvent> Events, HashSet<int> Untyped, bool IsVersioned, bool VersionIsColumn)
{
    public static History Random(Random random)
    {
        var (isVersioned, hasTombstones, hasUntyped) = (random.Next(4) > 0, random.Next(3) > 0, random.Next(2) == 0);
        var (partitions, isKeyed, versionIsColumn) = (random.Next(1, 4), random.Next(2) == 0, isVersioned && random.Next(2) == 0);

        // The limit that docs/guarantees.md states: where a key's records are met out of order around a tombstone,
        // equal versions must be equal events, and timestamps distinct.
        var mayTie = !isVersioned || !hasTombstones || ((isKeyed || partitions == 1) && !hasUntyped);
        var (clock, salt) = (1000L, random.Next());
        List<StreamEvent> events = [];
        for (var count = random.Next(1, 30); events.Count < count;)
        {
            var (key, version) = (random.Next(3), isVersioned ? random.Next(-1, 5) : 0);
            var letter = (char)('a' + (mayTie ? random.Next(3) : new Random(salt + (key * 100) + version).Next(3)));
            var content = hasTombstones && random.Next(5) == 0 ? null : versionIsColumn ? $"{letter}{version}" : $"{letter}";
            clock += mayTie ? random.Next(-2, 3) : 1;
            events.Add(new StreamEvent($"k{key}", version, content, isKeyed ? key % partitions : random.Next(partitions), clock));
        }

        var untyped = Enumerable.Range(0, events.Count)
            .Where(i => hasUntyped && events[i].Content is not null && random.Next(6) == 0);
        return new History([.. StreamModel.WithClocks(events)], [.. untyped], isVersioned, versionIsColumn);
    }
}
