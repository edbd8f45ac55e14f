using System.CommandLine;
using System.Text.Json.Nodes;
using ActorEtl.Engine.Protocol;
using ActorEtl.Engine.Running;
using ActorEtl.Engine.Verifying;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;
using Google.Protobuf;

namespace ActorEtl.Cli.Commands;

internal static class VerifyCommand
{
    private const int ShownAsText = 20, RepairBytes = 1 << 20;

    private static readonly Option<bool> Repair = new("--repair")
    {
        Description = "Write the right rows where they differ, then compare again",
    };

    public static Command Create() => Invocation.Define(
        new Command("verify", "Compare the sinks with each other and with what was delivered; exit 1 on a difference")
        {
            Invocation.FileArgument, Repair, Invocation.StepOption,
        },
        RunAsync);

    private static async Task<int> RunAsync(Invocation call)
    {
        var (pipeline, surroundings) = (call.LoadPipeline(), call.Host.ForCommand());
        var hasState = await surroundings.State.TryOpenAsync(call.Cancel);
        await using var runLock = surroundings.State.LockFor(pipeline.Name);
        var isRunning = hasState && await runLock.IsTakenAsync(call.Cancel);
        await using var repairs = call.Arguments.GetValue(Repair) ? new RequestClient(pipeline, surroundings) : null;
        var remaining = 0L;
        foreach (var step in call.ChosenSteps(pipeline))
        {
            var context = await StepContext.CreateAsync(pipeline, step, surroundings, call.Cancel);
            if (step.IsStream && !hasState)
            {
                call.Host.Log.Write(
                    $"Nothing has run on {surroundings.State.Label}, " +
                    $"so the sinks of `{step.Name}` are compared only with each other.");
            }

            foreach (var (index, route) in context.Step.Routes.Index())
            {
                await using var verifier = new RouteVerifier(context, index, hasState, isRunning);
                remaining += await VerifyAsync(call, step, route, verifier, repairs);
            }
        }

        if (remaining > 0)
        {
            call.Output.Text(repairs is null
                ? $"To put them right: {call.Hint("verify")} --repair"
                : "What still differs cannot be repaired: a dead letter, a newer version than was delivered, " +
                    "a row without a key, or one of which no right copy is left.");
            call.Output.Text($"For a key whose newest version is a dead letter: {call.Hint("dead-letters replay")}");
        }

        return remaining > 0 ? 1 : 0;
    }

    private static async Task<long> VerifyAsync(
        Invocation call, Step step, Route route, RouteVerifier verifier, RequestClient? repairs)
    {
        var (differences, repaired) = await CompareAsync(call, step, route, verifier, repairs);
        if (repaired > 0)
        {
            (differences, _) = await CompareAsync(call, step, route, verifier, null);
        }

        Action<string> print = call.Output.IsJson ? call.Host.Log.Write : call.Output.Text;
        print(
            $"{route.Name}: compared {Output.Count(verifier.Compared, route.Key.Count > 0 ? "key" : "row")} " +
            $"in {Output.Count(route.To.Count, "sink")}: " +
            (repaired > 0 ? $"repaired {repaired:N0}, " : "") +
            (differences == 0 ? "no difference" : Output.Count(differences, "difference")));
        return differences;
    }

    private static async Task<(long Differences, long Repaired)> CompareAsync(
        Invocation call, Step step, Route route, RouteVerifier verifier, RequestClient? repairs)
    {
        var (found, repaired) = (0L, 0L);
        using var changes = new ByteBuffer();
        await foreach (var (differences, repair) in verifier.CompareAsync(call.Cancel))
        {
            foreach (var (key, sink, problem) in differences)
            {
                call.Output.Item(
                    new JsonObject
                    {
                        ["step"] = step.Name,
                        ["route"] = route.Name,
                        ["key"] = key,
                        ["sink"] = sink,
                        ["problem"] = problem,
                    },
                    ++found <= ShownAsText ? [$"  {Output.Shorten(key, 80)} in {sink}: {problem}"]
                        : found == ShownAsText + 1 ? ["  and more: --json lists them all"] : []);
            }

            if (repairs is not null && repair is { } change)
            {
                changes.Append(ChangeCodec.Encode(change));
                repaired += changes.Length >= RepairBytes ? await SendAsync(repairs) : 0;
            }
        }

        return (found, repaired + (repairs is not null && changes.Length > 0 ? await SendAsync(repairs) : 0));

        async Task<long> SendAsync(RequestClient client)
        {
            var repair = new RepairRequest
            {
                Route = route.Name,
                Columns = route.Schema.ToString(),
                Changes = ByteString.CopyFrom(changes.Span),
            };
            changes.Truncate(0);
            return (await client.SendAsync(new Request { Step = step.Name, Repair = repair }, call.Cancel)).Written;
        }
    }
}
