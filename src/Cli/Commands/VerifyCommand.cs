using System.CommandLine;
using ActorEtl.Engine.Protocol;
using ActorEtl.Engine.Running;
using ActorEtl.Engine.Verifying;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;
using Google.Protobuf;

namespace ActorEtl.Cli.Commands;

internal static class VerifyCommand
{
    private const int RepairBytes = 1 << 20;

    private static readonly Option<bool> Repair = new("--repair")
    {
        Description = "Write the right rows where they differ, then compare again",
    };

    public static Command Create() => Invocation.Define(
        new Command("verify", "Compare the sinks with the source, or with what was delivered; exit 1 on a difference")
        {
            Invocation.FileArgument, Repair, Invocation.StepOption,
        },
        RunAsync);

    private static async Task<int> RunAsync(Invocation call)
    {
        var (pipeline, surroundings) = (call.LoadPipeline(), call.Host.ForCommand());
        var steps = call.ChosenSteps(pipeline);
        var hasState = !steps.All(step => step.IsTableCopy) && await surroundings.State.TryOpenAsync(call.Cancel);
        await using var runLock = surroundings.State.LockFor(pipeline.Name);
        var isRunning = hasState && await runLock.IsTakenAsync(call.Cancel);
        await using var repairs = call.Arguments.GetValue(Repair) ? new RequestClient(pipeline, surroundings) : null;
        var remaining = 0L;
        foreach (var step in steps)
        {
            if (step.IsTableCopy)
            {
                remaining += await TableVerification.RunAsync(call, pipeline, step, repairs is not null);
                continue;
            }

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
            Advise(call, hasRepaired: repairs is not null, onlyTables: steps.All(step => step.IsTableCopy));
        }

        return remaining > 0 ? 1 : 0;
    }

    private static void Advise(Invocation call, bool hasRepaired, bool onlyTables)
    {
        call.Output.Text(!hasRepaired ? $"To put them right: {call.Hint("verify")} --repair"
            : onlyTables ? "What still differs is rejected or refused, has no key, or has changed in the source meanwhile."
            : "What still differs cannot be repaired: a dead letter, a newer version than was delivered, " +
                "a row without a key, or one of which no right copy is left.");
        if (!onlyTables)
        {
            call.Output.Text($"For a key whose newest version is a dead letter: {call.Hint("dead-letters replay")}");
        }
    }

    private static async Task<long> VerifyAsync(
        Invocation call, Step step, Route route, RouteVerifier verifier, RequestClient? repairs)
    {
        var (differences, repaired) = await CompareAsync(call, step, route, verifier, repairs);
        if (repaired > 0)
        {
            (differences, _) = await CompareAsync(call, step, route, verifier, null);
        }

        new VerifyReport(call, step, route).Summarize(verifier.Compared, repaired, differences);
        return differences;
    }

    private static async Task<(long Differences, long Repaired)> CompareAsync(
        Invocation call, Step step, Route route, RouteVerifier verifier, RequestClient? repairs)
    {
        var (report, repaired) = (new VerifyReport(call, step, route), 0L);
        using var changes = new ByteBuffer();
        await foreach (var (differences, repair) in verifier.CompareAsync(call.Cancel))
        {
            differences.ForEach(report.Show);
            if (repairs is not null && repair is { } change)
            {
                changes.Append(ChangeCodec.Encode(change));
                repaired += changes.Length >= RepairBytes ? await SendAsync(repairs) : 0;
            }
        }

        return (report.Differences, repaired + (repairs is not null && changes.Length > 0 ? await SendAsync(repairs) : 0));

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
