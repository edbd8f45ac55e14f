using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Unit.Json;

public sealed class VersionTests
{
    [Theory]
    [InlineData(null, "7", 7, false)]
    [InlineData(null, "\"-7\"", -7, false)]
    [InlineData(null, "3.0", 3, false)]
    [InlineData(null, "946684801000", 946684801000, false)]
    [InlineData(null, "946684801.0", 1_000_000, true)]
    [InlineData(null, "\"946684801.5\"", 1_500_000, true)]
    [InlineData(null, "\"2000-01-01T01:00:01+01:00\"", 1_000_000, true)]
    [InlineData("text", "\"10\"", 10, false)]
    [InlineData("decimal", "\"946684801.5\"", 1_500_000, true)]
    [InlineData("bigint", "9223372036854775807", long.MaxValue, false)]
    [InlineData("decimal(12,2)", "\"1.5\"", 150, false)]
    [InlineData("timestamptz", "946684801000", 1_000_000, true)]
    [InlineData("date", "\"1999-12-31\"", -86_400_000_000, true)]
    [InlineData("time", "\"00:00:01\"", 1_000_000, false)]
    public void A_version_is_the_same_whether_or_not_it_is_stored(string? type, string sent, long value, bool isMoment)
    {
        var record = $$"""{"id":1,"a":{{sent}}}""";
        var unstored = Versioned(type);
        var stored = Decoding.Route($"id int; a {type ?? "text"}") with { Version = unstored.Version };

        Assert.Equal(new Decoded(0, new RecordVersion(value, isMoment)), unstored.Decode(record).Result);
        Assert.Equal(new Decoded(0, new RecordVersion(value, isMoment)), stored.Decode(record).Result);
        Assert.Equal(Decoding.Route("id int").Row(record), unstored.Row(record));
    }

    [Theory]
    [InlineData("int", "decimal(12,2)", """{"a":-2} {"b":-1.5} {"b":0.99} {"a":1} {"b":1.01} {"a":2,"b":0}""")]
    [InlineData("double", "bigint", """{"a":-1e300} {"b":-2} {"a":-1.5} {"a":-0.0} {"a":1e-300} {"b":1} {"a":1.5} {"b":2}""")]
    [InlineData("double", "bigint", """{"b":1706697000000001} {"a":1706697000000001.5} {"b":1706697000000002}""")]
    [InlineData(null, "decimal(6,3)", """{"a":1} {"a":"","b":1.5} {"a":null,"b":1.75} {"a":"2"}""")]
    [InlineData("timestamptz", "date", """{"b":"1960-01-01"} {"a":"1960-01-01T00:00:01Z"} {"a":"","b":"2024-01-01"}""")]
    public void Versions_of_a_list_rise_with_their_values(string? first, string? second, string rising)
    {
        var results = rising.Split(' ').Select(record => Versioned(first, second).Decode(record).Result).ToList();

        Assert.All(results, result => Assert.Null(result.Fault));
        Assert.All(results.Zip(results.Skip(1)), pair => Assert.True(pair.First.Version.Value < pair.Second.Version.Value));
    }

    [Theory]
    [InlineData(null, null, "{}", "no version: `a` and `b` are missing or null")]
    [InlineData(null, null, """{"a":1.5}""", "declare its type under `types`")]
    [InlineData(null, null, """{"a":"v2","b":1}""", "declare its type under `types`")]
    [InlineData(null, null, """{"a":9223372036854775808}""", "64 bits")]
    [InlineData("int", null, """{"a":"x","b":1}""", "is not a number")]
    [InlineData("bigint", "decimal(12,2)", """{"a":9223372036854775807}""", "64 bits")]
    [InlineData("bigint", "double", """{"a":9007199254740993}""", "too many digits")]
    [InlineData("double", null, """{"a":"NaN"}""", "is not a number")]
    [InlineData("time", "int", """{"a":"10:00"}""", "does not compare")]
    [InlineData("bool", null, """{"a":true}""", "cannot be a version")]
    public void A_version_that_cannot_be_ordered_is_a_fault(string? first, string? second, string record, string cause) =>
        Assert.Contains(cause, Versioned(first, second).Fault(record));

    private static Route Versioned(params string[] types) => Decoding.Route("id int") with
    {
        Version = [.. types.Zip("ab", (type, name) => new VersionField($"{name}", ColumnType.TryParse(type ?? "")))],
    };
}
