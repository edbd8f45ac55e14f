using System.IO.Hashing;
using System.Text;
using ActorEtl.Engine.Deciding;
using ActorEtl.Engine.Protocol;
using ActorEtl.Engine.Slices;
using ActorEtl.Kit;
using ActorEtl.Shared.Contracts;
using Google.Protobuf;

namespace ActorEtl.Unit.Streams;

/// <summary>One slice, with the steps that its entity and its stream take. Any step may be the last before a crash.</summary>
internal sealed class Simulation
{
    private readonly Random _random;
    private readonly Decider _decider;
    private readonly List<int>[] _partitions;
    private readonly int[] _committed = new int[3];
    private readonly List<(string Manifest, byte[] Bytes)> _journal = [];
    private readonly SortedSet<int> _deadLetters = [];
    private readonly List<string> _trace = [];
    private readonly double _crashChance;
    private SliceState _state = new();
    private bool _isMended;

    public Simulation(Random random)
    {
        (_random, History, _crashChance) = (random, History.Random(random), random.NextDouble() / 10);
        _partitions = [.. _committed.Select((_, partition) =>
            Enumerable.Range(0, History.Events.Count).Where(i => History.Events[i].Partition == partition).ToList())];
        Sinks =
        [
            new(History.VersionIsColumn ? Guard.Column : Guard.None),
            .. random.Next(4) > 0 ? [new ModelSink(Guard.External)] : (ModelSink[])[]
        ];
        foreach (var sink in Sinks)
        {
            (sink.Refuses, sink.RefusesDeletes) = ((char)('a' + random.Next(6)), random.Next(8) == 0);
        }

        _decider = new Decider(History.IsVersioned, Sinks.Count);
    }

    public History History { get; }

    public List<ModelSink> Sinks { get; }

    public int Crashes { get; private set; }

    public IEnumerable<StreamEvent> Taken(ModelSink sink) =>
        History.Events.Where((each, i) => !History.Untyped.Contains(i) && each.Content[0] != sink.Refuses);

    public void CatchUp() => UntilItSurvives(() =>
    {
        var next = (int[])_committed.Clone();
        while (Enumerable.Range(0, next.Length).Where(p => next[p] < _partitions[p].Count).ToList() is { Count: > 0 } behind)
        {
            List<int> batch = [];
            foreach (var partition in behind.Shuffle(_random).Take(_random.Next(1, 3)))
            {
                var some = _partitions[partition].Skip(next[partition]).Take(_random.Next(1, 7)).ToList();
                next[partition] += some.Count;
                batch.AddRange(some);
            }

            Deliver(batch);
            MaybeCrash();

            // Commits lag, so a crash also repeats batches that were settled.
            if (_random.Next(2) == 0)
            {
                next.CopyTo(_committed, 0);
            }
        }
    });

    public void MendAndReplay()
    {
        _trace.Add("mended");
        _isMended = true;
        Sinks.ForEach(sink => (sink.Refuses, sink.RefusesDeletes) = (null, false));
        UntilItSurvives(() =>
        {
            foreach (var page in _deadLetters.Shuffle(_random).Chunk(_random.Next(1, 5)).ToList())
            {
                Deliver([.. page]);
                MaybeCrash();
                _deadLetters.ExceptWith(page);
            }
        });
    }

    public void DropATableAndRedeliver()
    {
        _trace.Add("dropped");
        Sinks[_random.Next(Sinks.Count)].Drop();
        Store(new SliceClaimed { Target = _state.Claim.Target + 1 });
        Array.Clear(_committed);
        CatchUp();
    }

    public override string ToString() => string.Join('\n', [
        $"versioned: {History.IsVersioned}",
        .. History.Events.Select((each, i) => $"{i}: {each}{(History.Untyped.Contains(i) ? " untyped" : "")}"),
        .. _trace]);

    private void Deliver(List<int> batch)
    {
        var typed = batch.FindAll(i => _isMended || !History.Untyped.Contains(i));
        using var plan = new BatchPlan(_decider, typed.Select(ChangeOf).ToArray(), _state.Recall);
        _trace.Add($"batch {string.Join(' ', typed)}");
        MaybeCrash();
        Store(BatchEvents.Before(plan));
        while (plan.NextWrites() is { } writes)
        {
            foreach (var sink in Enumerable.Range(0, Sinks.Count).Shuffle(_random))
            {
                plan.Report(sink, [.. Write(Sinks[sink], writes[sink])]);
            }
        }

        MaybeCrash();
        Store(BatchEvents.After(plan, _state, DateTimeOffset.UtcNow, TimeSpan.FromDays(7)));
        MaybeCrash();
        _deadLetters.UnionWith(batch.Except(typed).Concat(typed.Where((_, i) => plan.Outcomes[i] == Outcome.DeadLetter)));
        if (_random.Next(5) == 0)
        {
            _journal.Clear();
            var snapshot = _state.TakeSnapshot();
            _journal.Add((Manifests.Of(snapshot), snapshot.ToByteArray()));
        }
    }

    private IEnumerable<RowFault> Write(ModelSink sink, List<SinkRow> rows)
    {
        foreach (var (index, row) in rows.Index())
        {
            MaybeCrash();
            var fault = sink.Write(row);
            _trace.Add($"  {sink.Guard} {row.Action} {Encoding.UTF8.GetString(row.Values.Span)} v{row.Version} {fault}");
            if (fault is { } kind)
            {
                yield return new RowFault(index, kind, "refused");
            }
        }
    }

    private Change ChangeOf(int index)
    {
        var next = History.Events[index];
        var row = Encoding.UTF8.GetBytes($"{next.Key}={next.Content}");
        var at = new Position(1, next.Partition, _partitions[next.Partition].IndexOf(index), next.Timestamp);
        ReadOnlyMemory<byte> sent = ChangeCodec.Encode(new Change(
            next.Content is null ? ChangeKind.Tombstone : ChangeKind.Put,
            new RecordId(XxHash128.HashToUInt128(Encoding.UTF8.GetBytes(next.Key)), 0),
            new Mark(next.Version, false, KeyHash.ContentOf(row), at, at.Timestamp),
            row));
        return ChangeCodec.Read(ref sent);
    }

    private void Store(IMessage? stored)
    {
        if (stored is not null)
        {
            _journal.Add((Manifests.Of(stored), stored.ToByteArray()));
            _state.Apply(stored);
        }
    }

    private void MaybeCrash()
    {
        if (_random.NextDouble() < _crashChance / (1 + (Crashes / 4)))
        {
            _trace.Add("crash");
            throw new OperationCanceledException();
        }
    }

    private void UntilItSurvives(Action steps)
    {
        while (true)
        {
            try
            {
                steps();
                return;
            }
            catch (OperationCanceledException)
            {
                Crashes++;
                _state = new SliceState();
                _journal.ForEach(stored => _state.Apply(Manifests.Parse(stored.Manifest, stored.Bytes)));
            }
        }
    }
}

file static class SeededShuffle
{
    public static IEnumerable<T> Shuffle<T>(this IEnumerable<T> items, Random random) =>
        items.OrderBy(_ => random.Next()).ToList();
}
