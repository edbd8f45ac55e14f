using ActorEtl.Connectors.Elasticsearch;

namespace ActorEtl.Unit.Elasticsearch;

public sealed class ExternalVersionTests
{
    [Fact]
    public void Versions_keep_their_order_and_stay_within_the_documented_range()
    {
        long[] edges = [long.MinValue + 8, -(1L << 61), 0, 1L << 61, long.MaxValue - 8];
        var random = new Random(1);
        var versions = edges.SelectMany(edge => Enumerable.Range(-8, 17).Select(step => edge + step))
            .Concat(Enumerable.Range(0, 10_000).Select(_ => random.NextInt64(long.MinValue, long.MaxValue))).Order().ToList();

        foreach (var (older, newer) in versions.Zip(versions.Skip(1)))
        {
            var areApart = (older >= -(1L << 61) && newer <= 1L << 61) || (Int128)newer - older >= 4;
            Assert.InRange(ExternalVersion.Of(older), 1, ExternalVersion.Of(newer) - (areApart ? 1 : 0));
            Assert.InRange(ExternalVersion.Of(newer), ExternalVersion.Lowest, 9_200_000_000_000_000_000);
        }
    }

    [Theory]
    [InlineData(long.MinValue, 576460752303423488)]
    [InlineData(-1, 4611686018427387903)]
    [InlineData(0, 4611686018427387904)]
    [InlineData(long.MaxValue, 8646911284551352319)]
    public void The_numbers_that_indexes_hold_do_not_change(long version, long stored) =>
        Assert.Equal(stored, ExternalVersion.Of(version));
}
