using ActorEtl.Connectors.Kafka;
using ActorEtl.Kit;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;
using Microsoft.Extensions.Logging.Abstractions;

namespace ActorEtl.Unit.Kafka;

public sealed class KafkaOptionsTests
{
    [Theory]
    [InlineData("enable.auto.commit", "true", "only after every sink")]
    [InlineData("enable.auto.offset.store", "true", "only after every sink")]
    [InlineData("auto.offset.reset", "latest", "use `start` and `on_gap`")]
    [InlineData("topic.auto.offset.reset", "latest", "use `start` and `on_gap`")]
    [InlineData("group.id", "mine", "use `group`")]
    [InlineData("metadata.broker.list", "other:1", "use `brokers`")]
    [InlineData("partition.assignment.strategy", "range", "must be `cooperative-sticky`")]
    [InlineData("acks", "1", "must be `all`")]
    [InlineData("plugin.library.paths", "some.so", "does not load or run code")]
    [InlineData("dotnet.consumer.consume.result.fields", "none", "internal")]
    [InlineData("sesion.timeout.ms", "9000", "Did you mean `session.timeout.ms`?")]
    [InlineData("sasl.pasword", "hunter22", "Did you mean `sasl.password`?")]
    [InlineData("session.timeout.ms", "soon", "refused by librdkafka")]
    [InlineData("session.timeout.ms", "0", "allowed range")]
    [InlineData("security.protocol", "hunter22", "refused by librdkafka")]
    [InlineData("sasl.jaas.config", "password=hunter22", "JAAS")]
    public void A_setting_that_cannot_be_used_is_refused_with_its_line_and_without_its_value(
        string name, string value, string message)
    {
        var failure = Assert.Throws<UsageException>(() => Create(name, value));

        Assert.StartsWith($"p.yaml:7: `{name}` ", failure.Message);
        Assert.Contains(message, failure.Message);
        Assert.DoesNotContain("hunter22", failure.ToString());
    }

    [Theory]
    [InlineData("security.protocol", "SASL_SSL")]
    [InlineData("sasl.mechanism", "SCRAM-SHA-512")]
    [InlineData("sasl.oauthbearer.method", "oidc")]
    [InlineData("compression.type", "zstd")]
    [InlineData("topic.metadata.refresh.interval.ms", "1000")]
    [InlineData("session.timeout.ms", "")]
    public void Other_settings_are_taken(string name, string value) =>
        Assert.Equal("kafka topic t at broker.invalid:9092", Create(name, value).Label);

    [Theory]
    [InlineData("a.invalid:9092, [::1]:9093", "t", null)]
    [InlineData("SASL_SSL://a.invalid:9092", "a.b_c-D", null)]
    [InlineData("kafka://ada:hunter22@a.invalid:9092", "t", "`brokers` must be `host:port`")]
    [InlineData(",", "t", "`brokers` must be `host:port`")]
    [InlineData("a.invalid:9092", "^events.*", "`topic` must be one name")]
    [InlineData("a.invalid:9092", "a,b", "`topic` must be one name")]
    public void Brokers_and_topic_must_be_what_Kafka_takes(string brokers, string topic, string? message)
    {
        var failure = Record.Exception(() => Setup.Settings(KafkaSource.Kind, ("brokers", brokers), ("topic", topic)));

        Assert.Equal(message is null, failure is null);
        Assert.Contains(message ?? "", failure?.Message ?? "");
        Assert.DoesNotContain("hunter22", failure?.Message ?? "");
    }

    private static ISource Create(string name, string value)
    {
        var top = new Place("p.yaml", 3);
        var line = top with { Line = 7 };
        var map = new MapNode(top, [
            new(top, "brokers", new ScalarNode(top, "broker.invalid:9092")),
            new(top, "topic", new ScalarNode(top, "t")),
            new(top, "options", new MapNode(top, [new(line, name, new ScalarNode(line, value))]))]);
        var settings = Settings.Read(map, "kafka", KafkaSource.Kind.Options);
        return KafkaSource.Kind.Create(new SourceContext("p", "s", settings, NullLogger.Instance));
    }
}
