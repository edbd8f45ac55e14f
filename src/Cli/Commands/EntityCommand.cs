using System.CommandLine;
using System.Globalization;
using System.Text;
using System.Text.Json.Nodes;
using ActorEtl.Engine.Deciding;
using ActorEtl.Engine.Running;
using ActorEtl.Engine.Slices;
using ActorEtl.Shared;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;
using Spelling = ActorEtl.Shared.Options.Spelling;

namespace ActorEtl.Cli.Commands;

internal static class EntityCommand
{
    private static readonly Argument<string> RouteName = new("ROUTE")
    {
        Description = "A route, a step without routes, or STEP/ROUTE",
    };
    private static readonly Argument<string> Key = new("KEY")
    {
        Description = "The key's text, or a JSON object for a key of several columns",
    };

    public static Command Create() => new("entity", "Look into the entities' state")
    {
        Invocation.Define(
            new Command("show", "Show what the cluster remembers of one key, and which slice holds it")
            {
                Invocation.FileArgument,
                RouteName,
                Key,
            },
            ShowAsync),
    };

    private static async Task<int> ShowAsync(Invocation call)
    {
        var pipeline = call.LoadPipeline();
        var (step, index) = FindRoute(call, pipeline);
        var context = await StepContext.CreateAsync(pipeline, step, call.Host.ForCommand(), call.Cancel);
        var (route, key) = (context.Step.Routes[index], call.Arguments.GetRequiredValue(Key));
        using var row = new ByteBuffer();
        if (new RecordDecoder(context.Step.Routes).DecodeKey(index, Encoding.UTF8.GetBytes(key), row) is { } fault)
        {
            throw new UsageException($"`{key}` is no key of route `{route.Name}`: {fault}");
        }

        var hash = KeyHash.Hash(row.Span, [.. route.KeyColumns()]);
        var hasState = await call.TryOpenStateAsync();
        var slice = KeyHash.SliceOf(hash, hasState ? await context.Store.SlicesAsync(call.Cancel) : step.Slices);
        var state = hasState ? await context.Store.ReadSliceAsync(route, slice, call.Cancel) : new SliceState();
        var facts = new JsonObject { ["step"] = step.Name, ["route"] = route.Name, ["key"] = key, ["slice"] = slice };
        Describe(facts, route, state.Recall(KeyHash.Of(hash)), state.SeenAt(KeyHash.Of(hash)));
        call.Output.Item(
            facts, facts.Where(fact => fact.Value is not null).Select(fact => $"{fact.Key.Replace('_', ' '),-12} {fact.Value}"));
        return 0;
    }

    private static (Step Step, int Route) FindRoute(Invocation call, Pipeline pipeline)
    {
        var name = call.Arguments.GetRequiredValue(RouteName);
        var all = pipeline.Steps
            .SelectMany(step => step.Routes.Select((route, index) => (Step: step, Route: route, Index: index)))
            .ToList();
        return all.FindAll(each => name == each.Route.Name || name == $"{each.Step.Name}/{each.Route.Name}") switch
        {
            [] => throw new UsageException(
                $"{call.File} has no route `{name}`. {Spelling.Suggest(name, all.Select(each => each.Route.Name))}"),
            [{ Step.IsStream: false } or { Route.Key: [] }] =>
                throw new UsageException($"`{name}` remembers no keys: only a stream with a `key` does."),
            [var only] => (only.Step, only.Index),
            var several => throw new UsageException(
                $"Several steps have a route `{name}`. Name one, such as {several[0].Step.Name}/{name}."),
        };
    }

    private static void Describe(JsonObject facts, Route route, KeyMemory memory, DateTimeOffset? seenAt)
    {
        var (mark, at) = (memory.Newest ?? memory.Grave?.Floor, memory.Newest?.At ?? memory.Grave?.At);
        facts["state"] = memory.Newest is not null ? "live" : memory.IsKnown ? "deleted" : "unknown";
        facts["version"] = mark is { } known && route.Version.Count > 0
            ? VersionScale.TextOf(new RecordVersion(known.Version, known.IsMoment), route.Version)
            : null;
        facts["content_hash"] = mark?.Content.ToString("x16", CultureInfo.InvariantCulture);
        facts["partition"] = at?.Partition;
        facts["offset"] = at?.Offset;
        facts["confirmed"] = memory.IsKnown ? memory.IsConfirmed : null;
        facts["refused_by"] = memory.Laggards is { } laggards
            ? string.Join(", ", laggards.Select(laggard => route.To.ElementAtOrDefault(laggard.Sink)?.Kind.Name))
            : null;
        facts["last_seen"] = seenAt?.UtcDateTime.ToString("yyyy-MM-dd'T'HH:mm:ss'Z'", CultureInfo.InvariantCulture);
    }
}
