using Confluent.Kafka;

namespace ActorEtl.Connectors.Kafka;

/// <summary>The partitions that a member owns: their cursors, which are paused, and which await a commit.</summary>
internal sealed class OwnedPartitions(IConsumer<Ignore, bool> consumer, KafkaClients clients)
{
    private const int MostToWake = 32;

    private readonly Dictionary<int, PartitionCursor> _cursors = [];
    private readonly Dictionary<int, long> _uncommitted = [];
    private bool _wasPaused;

    public int Count => _cursors.Count;

    public bool AreDone => _cursors.Values.All(cursor => cursor.IsDone);

    public bool AreCommitted => _uncommitted.Count == 0;

    /// <summary>The records that the engine has yet to settle, by the ends last heard.</summary>
    public long Lag => _cursors.Values.Sum(cursor => Math.Max(0, cursor.End - cursor.Settled));

    /// <summary>Whether the broker is known to have records that have not arrived.</summary>
    public bool HaveBacklog => _cursors.Values.Any(cursor => !cursor.IsDone && cursor.Next < cursor.End);

    public PartitionCursor? Find(int partition) => _cursors.GetValueOrDefault(partition);

    public void Add(PartitionCursor cursor) => _cursors[cursor.Partition] = cursor;

    public void Remove(int partition)
    {
        _cursors.Remove(partition);
        _uncommitted.Remove(partition);
    }

    /// <summary>Asks the broker for the group's offsets. A partition without one is left out.</summary>
    public Dictionary<int, long> ReadCommitted(IEnumerable<int> partitions)
    {
        try
        {
            return consumer.Committed(partitions.Select(Name), TopicWatch.AnswerTime)
                .Where(found => !found.Offset.IsSpecial)
                .ToDictionary(found => found.Partition.Value, found => found.Offset.Value);
        }
        catch (KafkaException failure)
        {
            throw clients.Explain(failure.Error);
        }
    }

    /// <summary>Takes the ends that came with the last fetches, or those given.</summary>
    public void UpdateEnds(OffsetRange[]? ranges = null)
    {
        foreach (var (partition, cursor) in _cursors)
        {
            var end = ranges?.ElementAtOrDefault(partition).End ?? consumer.GetWatermarkOffsets(Name(partition)).High.Value;
            cursor.End = Math.Max(cursor.End, end);
        }
    }

    /// <summary>
    /// Hands an offset to librdkafka, which commits it soon, and again until that succeeds or the partition goes.
    /// </summary>
    public void Settle(int partition, long next)
    {
        if (Find(partition) is not { } cursor || next < cursor.Settled)
        {
            return;
        }

        cursor.Settled = next;
        try
        {
            consumer.StoreOffset(new TopicPartitionOffset(Name(partition), next));
            _uncommitted[partition] = next;
        }
        catch (KafkaException failure)
        {
            // It is being taken away. Its next owner repeats these records.
            clients.Note(failure.Message);
        }
    }

    public void Confirm(CommittedOffsets committed)
    {
        foreach (var result in committed.Offsets.Where(result => !result.Error.IsError && !committed.Error.IsError))
        {
            if (_uncommitted.TryGetValue(result.Partition, out var next) && result.Offset >= next)
            {
                _uncommitted.Remove(result.Partition);
            }
        }
    }

    /// <summary>Sets every assigned partition's state, since a pause outlives the assignment that it was made in.</summary>
    public void SetFlow(bool paused)
    {
        var flows = consumer.Assignment.ToLookup(name => !paused && Find(name.Partition) is { IsDone: false });
        Tolerate(() => consumer.Pause(flows[false]));
        Tolerate(() => consumer.Resume(flows[true]));
        if (_wasPaused && !paused)
        {
            flows[true].Take(MostToWake).ToList().ForEach(WakeLeader);
        }

        _wasPaused = paused;
    }

    /// <summary>Starts fetching again from the cursor. After an offset error librdkafka refuses to seek.</summary>
    public void Restart(PartitionCursor cursor)
    {
        consumer.IncrementalUnassign([Name(cursor.Partition)]);
        consumer.IncrementalAssign([new TopicPartitionOffset(Name(cursor.Partition), cursor.Next)]);
        _uncommitted.Remove(cursor.Partition);
    }

    private TopicPartition Name(int partition) => new(clients.Topic, partition);

    /// <summary>librdkafka's broker threads sleep up to a second through a resume. Any request wakes them.</summary>
    private void WakeLeader(TopicPartition name)
    {
        try
        {
            consumer.QueryWatermarkOffsets(name, TimeSpan.FromMilliseconds(1));
        }
        catch (KafkaException)
        {
            // The answer is of no interest, and seldom comes in time.
        }
    }

    private void Tolerate(Action change)
    {
        try
        {
            change();
        }
        catch (TopicPartitionException failure)
        {
            // Some partitions went with their topic; the others were changed.
            clients.Note(failure.Message);
        }
    }
}
