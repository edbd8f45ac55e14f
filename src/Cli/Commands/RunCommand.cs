using System.CommandLine;
using System.Text.Json.Nodes;
using ActorEtl.Engine.Running;
using ActorEtl.Shared;
using ActorEtl.Worker;

namespace ActorEtl.Cli.Commands;

internal static class RunCommand
{
    private static readonly Option<bool> Drain = new("--drain")
    {
        Description = "End a stream once it has caught up with where the topic ended at the start",
    };
    private static readonly Option<bool> NoRetries = new("--no-retries")
    {
        Description = "Fail with a step's first failure, whatever `retries` says",
    };
    public static readonly Option<bool> FromStart = new("--from-start")
    {
        Description = "Forget the state: read a topic from its oldest record, and a table whole",
    };
    public static readonly Option<string> Date = new("--date")
    {
        Description = "The run's logical {date}, as 2025-08-31 [default: today, in the schedule's zone or UTC]",
    };

    public static Command Create() =>
        Invocation.Define(
            new Command("run", "Run a pipeline here") { Invocation.FileOnly, Drain, FromStart, Date, NoRetries }, RunAsync);

    public static JsonObject ToJson(string step, Tally tally) => new()
    {
        ["step"] = step,
        ["read"] = tally.Read,
        ["written"] = tally.Written,
        ["duplicate"] = tally.Duplicate,
        ["stale"] = tally.Stale,
        ["filtered"] = tally.Filtered,
        ["dead_letters"] = tally.DeadLetters,
    };

    private static async Task<int> RunAsync(Invocation call)
    {
        if (call.Arguments.GetValue(Invocation.ServerOption) is not null)
        {
            throw new UsageException("`run` runs a pipeline here. To run it on a cluster, use `deploy`.");
        }

        var pipeline = call.LoadPipeline(DateOf(call));
        pipeline = call.Arguments.GetValue(NoRetries) ? pipeline.WithoutRetries() : pipeline;
        var hasFailed = true;
        try
        {
            var options = new RunOptions(call.Arguments.GetValue(Drain), call.Arguments.GetValue(FromStart));
            hasFailed = !await PipelineHost.RunAsync(call.Host, pipeline, options);
            return hasFailed ? 1 : 0;
        }
        finally
        {
            var steps = call.Host.Status.Steps;
            foreach (var step in steps.Where(step => !hasFailed || step.Tally.Read > 0 || step.Outcome is not null))
            {
                Summarize(call, step, hasFailed);
            }
        }
    }

    public static DateOnly? DateOf(Invocation call) => call.Arguments.GetValue(Date) is null ? null : call.DateOf(Date);

    private static void Summarize(Invocation call, StepStatus step, bool hasFailed)
    {
        // After a failure, rows that were read may not have been kept. A warning has told people of each skipped file.
        var tables = step.Tables().Where(each => each.Table.Skipped is null || call.Output.IsJson);
        foreach (var (table, deadLetters) in hasFailed ? [] : tables)
        {
            call.Output.Item(TableJson.Of(step.Name, table, deadLetters), call.Host.Secrets.Redact(table.Describe(deadLetters)));
        }

        var (tally, seconds) = (step.Tally, step.Busy.TotalSeconds);
        var json = ToJson(step.Name, tally);
        (json["nul_removed"], json["fraction_cut"], json["seconds"]) =
            (tally.NulRemoved, tally.FractionCut, Math.Round(seconds, 3));
        json["recovery_seconds"] = Math.Round(step.Recovery.TotalSeconds, 3);
        List<string> lines =
        [
            .. step.Copy is { } copy ? Summarize(step, copy, json) : step.Outcome is { } outcome ? [
                $"{step.Name}: {call.Host.Secrets.Redact(outcome)}, after {seconds:N1} s"] : [
                $"{step.Name}: read {Output.Count(tally.Read, "record")} in {seconds:N1} s",
                $"  {ProgressReport.Counts(tally)}"],
            .. step.Targets.Select(target => $"  into {target}"),
        ];
        AddIf(tally.NulRemoved, $"  U+0000 was removed from {Output.Count(tally.NulRemoved, "record")}");
        AddIf(tally.FractionCut, $"  A time was cut to microseconds in {Output.Count(tally.FractionCut, "record")}");
        AddIf(tally.DeadLetters, $"  To see why records failed: {Hints.Here(call, "dead-letters list")}");
        call.Output.Item(json, lines);

        void AddIf(long count, string line) => lines.AddRange(count > 0 ? [line] : []);
    }

    /// <summary>Adds a table copy's own figures to <paramref name="json"/>, and returns its lines.</summary>
    private static string[] Summarize(StepStatus step, CopyProgress copy, JsonObject json)
    {
        (json["ranges"], json["ranges_resumed"], json["ranges_here"]) = (copy.Ranges, copy.Resumed, copy.RangesHere);
        json["deleted"] = copy.Deleted;
        List<string> times = [];
        foreach (var phase in Enum.GetValues<CopyPhase>())
        {
            var (name, seconds) = (phase.ToString().ToLowerInvariant(), copy.Spent(phase).TotalSeconds);
            json[$"{name}_seconds"] = Math.Round(seconds, 3);
            times.AddRange(seconds > 0 ? [$"{name} {seconds:N1} s"] : []);
        }

        var (tally, here) = (step.Tally, copy.RangesHere < copy.Ranges ? $", {copy.RangesHere:N0} of them by this process" : "");
        return
        [
            $"{step.Name}: read {Output.Count(tally.Read, "row")} in {step.Busy.TotalSeconds:N1} s, " +
                (copy.IsDirect ? "inside DuckDB" : $"in {Output.Count(copy.Ranges, "range")}{here}"),
            $"  {tally.Written:N0} written, {tally.Duplicate:N0} unchanged or repeated, " +
                Output.Count(tally.DeadLetters, "dead letter") + (copy.Deleted > 0 ? $"; {copy.Deleted:N0} deleted" : ""),
            .. times.Count > 0 ? (string[])[$"  {string.Join(", ", times)}"] : [],
        ];
    }
}
