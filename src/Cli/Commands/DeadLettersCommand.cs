using System.CommandLine;
using System.Globalization;
using System.Text;
using System.Text.Json.Nodes;
using System.Text.Unicode;
using ActorEtl.Engine.Protocol;
using ActorEtl.Engine.Running;
using ActorEtl.Engine.State;
using ActorEtl.Shared;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Worker;

namespace ActorEtl.Cli.Commands;

internal static class DeadLettersCommand
{
    private static readonly Option<long[]> Ids = new("--id") { Description = "Only this dead letter; may be repeated" };
    private static readonly Option<bool> All = new("--all") { Description = "Discard every one" };

    public static Command Create() => new("dead-letters", "Records that could not be delivered")
    {
        Invocation.Define(
            new Command("list", "See why records failed") { Invocation.FileArgument, Invocation.StepOption, Ids }, ListAsync),
        Invocation.Define(
            new Command("replay", "Send them through again") { Invocation.FileArgument, Invocation.StepOption, Ids },
            ReplayAsync),
        Invocation.Define(
            new Command("discard", "Delete them for good") { Invocation.FileArgument, Invocation.StepOption, Ids, All },
            DiscardAsync),
    };

    private static async Task<int> ListAsync(Invocation call)
    {
        foreach (var (step, store) in await FindAsync(call, call.LoadPipeline()))
        {
            await foreach (var page in store.ReadAsync(IdsOf(call), call.Cancel))
            {
                page.ForEach(letter => Print(call.Output, step, letter));
            }
        }

        return 0;
    }

    private static async Task<int> ReplayAsync(Invocation call)
    {
        var pipeline = call.LoadPipeline();
        await using var client = new RequestClient(pipeline, call.Host.ForCommand());
        foreach (var (step, _) in await FindAsync(call, pipeline))
        {
            var tally = await client.SendAsync(
                new Request { Step = step.Name, Replay = new ReplayRequest { Ids = { IdsOf(call) } } }, call.Cancel);
            call.Output.Item(
                RunCommand.ToJson(step.Name, tally),
                $"{step.Name}: replayed {Output.Count(tally.Read, "record")}",
                $"  {ProgressReport.Counts(tally)}");
            if (tally.DeadLetters > 0)
            {
                call.Output.Text($"  To see why they failed again: {call.Hint("dead-letters list")}");
                call.Output.Text($"  To drop one that was mended at its source: {call.Hint("dead-letters discard")} --id N");
            }
        }

        return 0;
    }

    private static async Task<int> DiscardAsync(Invocation call)
    {
        if (call.Arguments.GetValue(All) == IdsOf(call).Length > 0)
        {
            throw new UsageException("Say which dead letters to discard: either --id N or --all.");
        }

        foreach (var (step, store) in await FindAsync(call, call.LoadPipeline()))
        {
            var count = await store.RemoveAsync(IdsOf(call), call.Cancel);
            call.Output.Item(
                new JsonObject { ["step"] = step.Name, ["discarded"] = count },
                $"{step.Name}: discarded {Output.Count(count, "dead letter")}");
        }

        return 0;
    }

    /// <summary>The chosen steps that have any of the chosen dead letters.</summary>
    private static async Task<List<(Step Step, DeadLetterStore Store)>> FindAsync(Invocation call, Pipeline pipeline)
    {
        List<(Step, DeadLetterStore)> found = [];
        var steps = call.ChosenSteps(pipeline);
        var hasState = await call.TryOpenStateAsync();
        foreach (var step in hasState ? steps : [])
        {
            var store = new DeadLetterStore(call.Host.State, pipeline.Name, step.Name, call.Host.Secrets);
            if (await store.CountAsync(IdsOf(call), call.Cancel) > 0)
            {
                found.Add((step, store));
            }
        }

        if (found.Count == 0 && IdsOf(call).Length > 0)
        {
            throw new RunException($"`{pipeline.Name}` has no such dead letter in {call.Host.State.Label}.");
        }

        if (found.Count == 0 && hasState)
        {
            call.Host.Log.Write($"`{pipeline.Name}` has no dead letters in {call.Host.State.Label}.");
        }

        return found;
    }

    private static long[] IdsOf(Invocation call) => call.Arguments.GetValue(Ids) ?? [];

    private static void Print(Output output, Step step, DeadLetter letter)
    {
        var key = Encoding.UTF8.GetString(letter.Key);
        var payload = letter.Value is null ? null : Encoding.UTF8.GetString(letter.Value);
        var failedAt = letter.FailedAt.UtcDateTime.ToString("yyyy-MM-dd'T'HH:mm:ss'Z'", CultureInfo.InvariantCulture);
        output.Item(
            new JsonObject
            {
                ["id"] = letter.Id,
                ["step"] = step.Name,
                ["route"] = letter.Route,
                ["origin"] = letter.Origin,
                ["failed_at"] = failedAt,
                ["reason"] = letter.Reason,
                ["key"] = key.Length > 0 ? key : null,
                ["payload"] = payload,
                ["payload_base64"] = letter.Value is null || Utf8.IsValid(letter.Value)
                    ? null
                    : Convert.ToBase64String(letter.Value),
            },
            $"#{letter.Id}  {letter.Origin}  " +
            $"{(letter.Route is null ? $"step {step.Name}" : $"route {letter.Route}")}  {failedAt}",
            $"  {letter.Reason}",
            $"  {Output.Shorten(payload ?? $"a tombstone for {key}", 300)}");
    }
}
