using ActorEtl.Connectors.Kafka;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;

namespace ActorEtl.Unit.Kafka;

public sealed class KafkaPositionTests
{
    [Theory]
    [InlineData(null, null, false, false, "10")]
    [InlineData(null, null, false, true, "20")]
    [InlineData(null, 15, false, true, "15")]
    [InlineData(null, 15, true, true, "10")]
    [InlineData(null, 99, true, false, "10")]
    [InlineData(null, 3, true, false, "10")]
    [InlineData(15, null, true, true, "15")]
    [InlineData(15, 12, false, false, "12")]
    [InlineData(15, 18, false, false, "15")]
    [InlineData(15, 99, true, false, "15")]
    [InlineData(20, 20, false, false, "20")]
    [InlineData(21, 20, false, false, "another log")]
    [InlineData(null, 21, false, false, "another log")]
    [InlineData(null, 9, false, false, "10 after a gap from 9")]
    [InlineData(7, 3, false, false, "10 after a gap from 7")]
    [InlineData(15, 3, false, false, "10 after a gap from 3")]
    public void A_partition_that_holds_offsets_10_to_19_starts_at(
        int? checkpoint, int? committed, bool again, bool latest, string start)
    {
        Checkpoint? stored = checkpoint is { } next ? new Checkpoint("g", 0, next, 0) : null;

        Assert.Equal(start, PartitionStart.Choose(0, new OffsetRange(10, 20), stored, committed, again, latest) switch
        {
            null => "another log",
            { Gap: { } gap } chosen => $"{chosen.Offset} after a gap from {gap.From}",
            { } chosen => $"{chosen.Offset}",
        });
    }

    [Fact]
    public void A_record_without_a_time_gets_the_clock() =>
        Assert.Equal(0, new PartitionCursor(0, 0, long.MaxValue, clockFloor: 0).Take(0, timestamp: -1).Value.Timestamp);

    [Fact]
    public void The_stored_clock_counts_from_its_offset_even_if_that_record_was_compacted_away()
    {
        var cursor = new PartitionCursor(0, 0, long.MaxValue, clockFloor: 5, new Checkpoint("g", 0, 3, 100));

        Assert.Equal(5, cursor.Take(1, 2).Value.Timestamp);
        Assert.Equal(new Checkpoint("g", 0, 2, 5), cursor.ToCheckpoint("g"));
        Assert.Equal(100, cursor.Take(4, 7).Value.Timestamp);
    }

    [Fact]
    public void A_drain_is_done_at_a_record_past_its_stop_and_leaves_that_for_later()
    {
        var cursor = new PartitionCursor(0, 0, stop: 5, clockFloor: 0);
        cursor.Take(2, 1);

        Assert.False(cursor.IsDone);
        Assert.Null(cursor.Take(8, 9));
        Assert.True(cursor.IsDone);
        Assert.Equal(new Checkpoint("g", 0, 5, 1), cursor.ToCheckpoint("g"));
    }

    [Theory]
    [InlineData(5, 5, 5, true)] // A transaction's marker is the last offset.
    [InlineData(5, 3, 3, true)] // A transaction is open from offset 3.
    [InlineData(5, 9, 5, true)]
    [InlineData(long.MaxValue, 9, 9, false)]
    public void The_end_of_a_partition_moves_the_checkpoint_past_offsets_without_records(
        long stop, long end, long next, bool done)
    {
        var cursor = new PartitionCursor(0, 0, stop, clockFloor: 0);

        cursor.ReachEnd(end);

        Assert.Equal((next, done), (cursor.Next, cursor.IsDone));
    }

    [Theory]
    [InlineData(null, "t", "aa", "kafka1/t/aa")]
    [InlineData("kafka1/t/aa/4", "t", "aa", "kafka1/t/aa/4")]
    [InlineData("kafka1/t/aa/4", "t", "bb", "kafka1/t/bb")]
    [InlineData("kafka1/t/aa", "t", null, "kafka1/t/aa")]
    [InlineData("kafka1/t/~12", "t", null, "kafka1/t/~12")]
    [InlineData("kafka1/t/aa", "u", "aa", "kafka1/u/aa")]
    [InlineData("some files", "t", "aa", "kafka1/t/aa")]
    public void An_incarnation_lasts_until_the_topic_is_known_to_be_another(
        string? current, string name, string? id, string next) =>
        Assert.Equal(next, IncarnationIds.For(new TopicFacts(name, id, 1), current is null ? null : new Incarnation(4, current)));

    [Fact]
    public void A_topic_without_an_id_never_shares_identities_with_one_that_was_forgotten() =>
        Assert.NotEqual(
            IncarnationIds.For(new TopicFacts("t", null, 1), null), IncarnationIds.For(new TopicFacts("t", null, 1), null));

    [Theory]
    [InlineData(4, "a gap of 1 record in partition 0: offset 3 was deleted")]
    [InlineData(1503, "a gap of 1,500 records in partition 0: offsets 3 to 1502 were deleted")]
    public void A_gap_counts_its_records(long oldest, string start) => Assert.StartsWith(start, new Gap(0, 3, oldest).ToString());

    [Fact]
    public void Each_cut_of_a_log_has_its_own_id() =>
        Assert.Equal("kafka1/t/aa/5", IncarnationIds.After(new(4, "kafka1/t/aa/4")));

    [Fact]
    public void An_id_in_a_newer_format_is_refused() =>
        Assert.Throws<RunException>(() => IncarnationIds.For(new TopicFacts("t", "aa", 1), new Incarnation(1, "kafka2/t/aa")));

    [Fact]
    public void The_identity_that_sinks_store_never_changes()
    {
        var id = new TopicNames("t", new Incarnation(1, "kafka1/t/aa")).Identify(new RecordPlace(3, 1500, 0), []);

        Assert.Equal("e77dc427bdf348b6d5839f87301da80d@1500", $"{id.Stream:x32}@{id.Offset}");
    }
}
