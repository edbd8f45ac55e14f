using ActorEtl.Engine.Protocol;
using ActorEtl.Engine.Running;
using ActorEtl.Engine.State;

namespace ActorEtl.Engine.Registry;

/// <summary>The runs that the state keeps, of deployed pipelines and of `actoretl run` alike.</summary>
internal sealed class RunHistory(StateDatabase state, TimeProvider time)
{
    // A node that takes part reports more often than this, so one that has not is gone.
    private static readonly TimeSpan Silence = RunRecord.LongestSilence * 2;

    /// <summary>Newest first.</summary>
    /// <param name="before">Only runs with a lower id, for the next page.</param>
    public Task<List<Run>> ListAsync(string? pipeline, int limit, long? before, CancellationToken cancel) => state.ReadAsync(
        session => new RunTable(session, time).WhereAsync(
            $"id < @0 {(pipeline is null ? "" : "and pipeline = @2")} order by id desc limit @1",
            before ?? long.MaxValue, limit, pipeline ?? ""),
        cancel);

    /// <summary>A run with its steps, in their order. It has none until a node has taken it up.</summary>
    /// <exception cref="NotFoundException">There is no such run.</exception>
    public Task<(Run Run, List<RunStep> Steps)> GetAsync(long id, CancellationToken cancel) => state.ReadAsync(
        async session => (await new RunTable(session, time).GetAsync(id), await StepsAsync(session, id)), cancel);

    /// <summary>Stops a run. A stream would start again, so its pipeline is paused too.</summary>
    /// <exception cref="ConflictException">It has ended, or is not the cluster's.</exception>
    public Task<Run> CancelAsync(long id, CancellationToken cancel) => state.WriteAsync(
        async session =>
        {
            var runs = new RunTable(session, time);
            await runs.LockAsync();
            var run = await runs.GetAsync(id);
            if (run.State != RunState.Cancelled && (run.HasEnded || run.Cause == RunCause.Command))
            {
                throw new ConflictException(run.HasEnded
                    ? $"Run {id} has already ended: {Texts.NameOf(run.State)}."
                    : $"Run {id} was started by `actoretl run`, not by the cluster. Stop its process.");
            }

            var stream = run is { HasEnded: false, State: not RunState.Stopping }
                && await new PipelineTable(session, time).FindAsync(run.Pipeline) is { IsEndless: true } pipeline
                && pipeline.OpenRuns[^1].Id == id;
            await session.ExecuteAsync("update pipelines set is_paused = true where name = @0 and @1", run.Pipeline, stream);
            await runs.StopAsync(run, RunState.Cancelled, stream ? "Cancelled, and the pipeline paused." : "Cancelled.");
            return await runs.GetAsync(id);
        },
        cancel);

    private async Task<List<RunStep>> StepsAsync(StateSession session, long run)
    {
        var parts = (await session.QueryAsync(
            "select step, report, is_active and reported_at > @1 from run_parts where run = @0 order by reported_at desc",
            row => (
                Step: row.GetString(0), Report: StepReport.Parser.ParseFrom(row.GetFieldValue<byte[]>(1)),
                IsLive: row.GetBoolean(2)),
            run, (time.GetUtcNow() - Silence).ToUnixTimeMilliseconds())).ToLookup(part => part.Step);
        var attempts = (await session.QueryAsync(
            $"select {StepAttempt.Columns}, step from run_attempts where run = @0 order by attempt",
            row => (Step: row.GetString(row.FieldCount - 1), Attempt: StepAttempt.Read(row)),
            run)).ToLookup(each => each.Step, each => each.Attempt);
        var steps = await session.QueryAsync(
            "select step, state, started_at, ended_at, error, result from run_steps where run = @0 order by place",
            row =>
            {
                var step = new RunStep(row.GetString(0), row.NamedAt<StepState>(1), row.TimeAt(2), row.TimeAt(3), row.TextAt(4));
                var live = parts[step.Name].Where(part => part.IsLive && step.State == StepState.Running)
                    .Select(part => part.Report).ToList();
                return step with
                {
                    Tally = row.IsDBNull(5)
                        ? parts[step.Name].Aggregate(default(Tally), (sum, part) => sum + Tally.Of(part.Report.Counts))
                        : Tally.Of(StepResult.Parser.ParseFrom(row.GetFieldValue<byte[]>(5))),
                    Nodes = live.Count,
                    Lag = live.Exists(report => report.HasLag) ? live.Sum(report => report.Lag) : null,
                    Progress = live.Select(report => report.Progress).MaxBy(progress => progress?.Rows),
                    Rate = live.Sum(report => report.Rate),
                    Trend = [.. parts[step.Name].SelectMany(part => part.Report.Trend)],
                    Phase = live.Select(report => report.Phase).FirstOrDefault(phase => phase.Length > 0),
                    Ranges = parts[step.Name].Select(part => part.Report.Ranges).FirstOrDefault(all => all.Count > 0) ?? [],
                    Waiting = live.Select(report => report.Waiting).FirstOrDefault(waiting => waiting.Length > 0),
                };
            },
            run);
        return steps.ConvertAll(step => step with { Attempts = [.. attempts[step.Name].Select(each => each.Within(step))] });
    }
}
