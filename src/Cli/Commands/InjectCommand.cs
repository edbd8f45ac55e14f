using System.CommandLine;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Cli.Commands;

internal static class InjectCommand
{
    private static readonly Argument<string> Event = new("JSON")
    {
        Description = "The event; or null, with --key, for a tombstone",
    };
    private static readonly Option<string> Key = new("--key")
    {
        Description = "The Kafka record's key [default: the event's key]",
    };

    public static Command Create() => Invocation.Define(
        new Command("inject", "Send one event to the pipeline's topic")
        {
            Invocation.FileArgument,
            Event,
            Key,
            Invocation.StepOption,
        },
        RunAsync);

    private static async Task<int> RunAsync(Invocation call)
    {
        var pipeline = call.LoadPipeline();
        var topics = call.ChosenSteps(pipeline)
            .Where(step => Wiring.CreateSource(pipeline, step, call.Host.Log) is IInjectable)
            .ToList();
        if (topics is not [var step])
        {
            throw new UsageException(topics.Count == 0
                ? $"{call.File} reads no Kafka topic there, so there is nowhere to send an event."
                : $"{call.File} reads several topics. Choose one with --step: " +
                    $"{string.Join(", ", topics.Select(topic => topic.Name))}.");
        }

        var (json, key) = (call.Arguments.GetRequiredValue(Event), call.Arguments.GetValue(Key));
        var value = json.Trim() == "null" ? null : Encoding.UTF8.GetBytes(json);
        var eventKey = value is null ? key ?? throw new UsageException("A tombstone needs --key.") : KeyOf(call, step, value);
        key ??= eventKey;
        var source = (IInjectable)Wiring.CreateSource(pipeline, step, call.Host.Log);
        var origin = await source.InjectAsync(key is null ? null : Encoding.UTF8.GetBytes(key), value, call.Cancel);
        call.Output.Item(new JsonObject { ["origin"] = origin, ["key"] = key }, $"Sent to {origin}.");
        return 0;
    }

    /// <summary>Keyed as a producer would key it, an event shares a partition with its tombstone.</summary>
    private static string? KeyOf(Invocation call, Step step, byte[] value)
    {
        try
        {
            JsonDocument.Parse(value).Dispose();
        }
        catch (JsonException mistake)
        {
            throw new UsageException(
                $"The event is not JSON, at character {mistake.BytePositionInLine + 1}. " +
                $"In a shell, put it in single quotes: '{{\"id\": \"1\"}}'.");
        }

        using var row = new ByteBuffer();
        var decoded = new RecordDecoder(step.Routes).Decode(value, row);
        if (decoded is { Fault: not null } or { Route: < 0 })
        {
            call.Host.Log.Write(
                decoded.Fault is null
                    ? "No route takes this event: it will be filtered."
                    : $"This event will be a dead letter: {decoded.Fault}");
            return null;
        }

        var route = step.Routes[decoded.Route];
        return route.Key.Count == 0 ? null : RowText.Key(row.Span, route.Schema, route.KeyColumns());
    }
}
