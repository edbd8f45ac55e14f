using ActorEtl.Engine.Running;
using ActorEtl.Engine.Verifying.Tables;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Pipelines;

namespace ActorEtl.Cli.Commands;

/// <summary>`verify` for a table copy. It needs nothing of the state.</summary>
internal static class TableVerification
{
    public static async Task<Remainder> RunAsync(Invocation call, Pipeline pipeline, Step step, bool repairs)
    {
        var table = (ITableSource)Wiring.CreateSource(pipeline, step, call.Host.Log);
        step = await SourceColumns.FitAsync(step, table, call.Cancel);
        var context = await StepContext.CreateAsync(pipeline, step, call.Host.ForCommand(), call.Cancel);
        var first = await CompareAsync(call, context, table, repairs);
        var last = first.Repaired > 0 ? await CompareAsync(call, context, table, repairs: false) : first;
        var report = new VerifyReport(call, step, step.Routes[0]);
        foreach (var (sink, count, example) in last.Surpluses)
        {
            var instance = example is null ? "" : $", such as {Output.Shorten(example, 80)}";
            report.Tell($"{sink} also has {Output.Count(count, report.Unit)} that the source lacks{instance}. "
                + "Only `mode: replace` removes such rows.");
        }

        report.Summarize(last.Compared, first.Repaired, last.Differences);
        return new Remainder(last.Differences, last.CanRepair);
    }

    private static async Task<Outcome> CompareAsync(Invocation call, StepContext context, ITableSource table, bool repairs)
    {
        var report = new VerifyReport(call, context.Step, context.Step.Routes[0]);
        using var findings = new Findings(report.Show);
        await using var comparison = new TableComparison(context, table, findings);
        await WatchAsync(call, context.Step, comparison, comparison.CompareAsync(call.Cancel));
        report.Tell($"{findings.DifferingRanges:N0} of {Output.Count(comparison.Ranges.Count, "range")} "
            + (findings.DifferingRanges == 1 || comparison.Ranges.Count == 1 ? "differs" : "differ"));

        var repair = repairs && findings.Differences > 0 ? comparison.RepairAsync(call.Cancel) : Task.FromResult(0L);
        await WatchAsync(call, context.Step, comparison, repair);
        return new Outcome(findings.Compared, findings.Differences, await repair, findings.Surpluses, findings.CanRepair);
    }

    /// <summary>Waits for the work, and says every five seconds how far it is.</summary>
    private static async Task WatchAsync(Invocation call, Step step, TableComparison comparison, Task work)
    {
        while (await Task.WhenAny(work, Task.Delay(TimeSpan.FromSeconds(5))) != work)
        {
            call.Host.Log.Write($"{step.Name}: {comparison.Progress}");
        }

        await work;
    }

    private sealed record Outcome(long Compared, long Differences, long Repaired, List<Surplus> Surpluses, bool CanRepair);
}
