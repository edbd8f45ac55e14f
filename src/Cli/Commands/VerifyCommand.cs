using System.CommandLine;
using ActorEtl.Engine.Protocol;
using ActorEtl.Engine.Running;
using ActorEtl.Engine.Verifying;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;
using Google.Protobuf;

namespace ActorEtl.Cli.Commands;

/// <summary>The differences that remain, and whether a repair could mend any of them.</summary>
internal readonly record struct Remainder(long Differences, bool CanRepair)
{
    public static Remainder operator +(Remainder a, Remainder b) =>
        new(a.Differences + b.Differences, a.CanRepair || b.CanRepair);
}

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
        Remainder remaining = default;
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

        if (remaining.Differences > 0)
        {
            Advise(call, remaining, hasRepaired: repairs is not null, onlyTables: steps.All(step => step.IsTableCopy));
        }

        return remaining.Differences > 0 ? 1 : 0;
    }

    private static void Advise(Invocation call, Remainder remaining, bool hasRepaired, bool onlyTables)
    {
        call.Output.Text(!hasRepaired && remaining.CanRepair ? $"To put them right: {call.Hint("verify")} --repair"
            : !hasRepaired && onlyTables ? "What differs cannot be repaired: it is rejected or refused, or has no key."
            : onlyTables ? "What still differs is rejected or refused, has no key, or has changed in the source meanwhile."
            : "What still differs cannot be repaired: a dead letter, a newer version than was delivered, " +
                "a row without a key, or one of which no right copy is left.");
        if (!onlyTables)
        {
            call.Output.Text($"For a key whose newest version is a dead letter: {call.Hint("dead-letters replay")}");
        }
    }

    private static async Task<Remainder> VerifyAsync(
        Invocation call, Step step, Route route, RouteVerifier verifier, RequestClient? repairs)
    {
        var (remaining, repaired) = await CompareAsync(call, step, route, verifier, repairs);
        if (repaired > 0)
        {
            (remaining, _) = await CompareAsync(call, step, route, verifier, null);
        }

        var report = new VerifyReport(call, step, route);
        foreach (var (sink, columns) in verifier.Respelled)
        {
            report.Tell($"{sink} rounds or respells these columns, so they are compared only for null: "
                + string.Join(", ", columns));
        }

        report.Summarize(verifier.Compared, repaired, remaining.Differences);
        return remaining;
    }

    private static async Task<(Remainder Remaining, long Repaired)> CompareAsync(
        Invocation call, Step step, Route route, RouteVerifier verifier, RequestClient? repairs)
    {
        var (report, repaired, canRepair) = (new VerifyReport(call, step, route), 0L, false);
        using var changes = new ByteBuffer();
        await foreach (var (differences, repair) in verifier.CompareAsync(call.Cancel))
        {
            differences.ForEach(report.Show);
            canRepair |= repair is not null;
            if (repairs is not null && repair is { } change)
            {
                changes.Append(ChangeCodec.Encode(change));
                repaired += changes.Length >= RepairBytes ? await SendAsync(repairs) : 0;
            }
        }

        repaired += repairs is not null && changes.Length > 0 ? await SendAsync(repairs) : 0;
        return (new Remainder(report.Differences, canRepair), repaired);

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
