using ActorEtl.Engine.Alerts;
using ActorEtl.Engine.Registry;
using ActorEtl.Shared.Pipelines;
using Microsoft.Extensions.Logging;

namespace ActorEtl.Engine.Running;

/// <param name="Drain">End a stream when it has caught up with the end that its source had at the start.</param>
/// <param name="FromStart">Forget the state, and read the source again.</param>
internal sealed record RunOptions(bool Drain = false, bool FromStart = false);

/// <summary>A run by command: this process begins it, or joins the nodes that have.</summary>
internal static partial class PipelineRun
{
    private static readonly TimeSpan AlertGrace = TimeSpan.FromSeconds(20);

    /// <returns>False if it was stopped before a step that has an end had reached it.</returns>
    public static async Task<bool> RunAsync(
        Pipeline pipeline, Surroundings surroundings, RunOptions options, RunStatus status, Stopping stopping)
    {
        var isOpenToOthers = surroundings.Addresses.Listen.Port != 0 || surroundings.Addresses.JoinsOthers;
        pipeline = pipeline with { MayRepeatSteps = isOpenToOthers };
        status.Pipeline = pipeline.Name;
        RunShare? share = null;
        var alerts = Task.CompletedTask;
        using var ended = new CancellationTokenSource();
        using var gently = CancellationTokenSource.CreateLinkedTokenSource(stopping.Gently, stopping.Now);
        stopping = stopping with { Gently = gently.Token };
        try
        {
            await using var member = await CommandNode.StartAsync(
                pipeline, surroundings, gently.Token,
                onFirst: session => RunRecord.BeginByCommandAsync(session, pipeline, options.FromStart));
            using var leaving = member.Node.Cluster.Leaving.Register(gently.Cancel);
            if (!member.IsFirst && options.FromStart)
            {
                throw new AlreadyRunningException(
                    $"Pipeline `{pipeline.Name}` is already running on another node, so its state cannot be forgotten. " +
                    "Stop every node, or join without --from-start.");
            }

            if (isOpenToOthers)
            {
                var (address, members) = (member.Node.Cluster.Address, member.Node.Cluster.Members.Count());
                LogMember(surroundings.Log, address, members);
            }

            var record = await RunRecord.JoinByCommandAsync(surroundings.State, pipeline.Name, gently.Token);
            if (pipeline.Notify is not null)
            {
                alerts = AlertSender.ForCommand(surroundings, pipeline, TimeProvider.System)
                    .ServeAsync(AlertGrace, ended.Token, stopping.Now);
            }

            share = new RunShare(pipeline, surroundings, member.Node, record, status);
            await RunToEndAsync(share, member, record, surroundings, options, stopping);
        }
        catch (OperationCanceledException) when (stopping.IsAsked)
        {
            LogInterrupted(surroundings.Log);
        }
        finally
        {
            await ended.CancelAsync();
            await alerts;
        }

        return share?.HasDoneAll ?? pipeline.Steps.All(step => step.From.Kind.IsEndless);
    }

    /// <summary>The last node to go ends the run's record, however it goes.</summary>
    private static async Task RunToEndAsync(
        RunShare share, CommandNode member, RunRecord record, Surroundings surroundings, RunOptions options, Stopping stopping)
    {
        (RunState State, string? Error) ending = (RunState.Stopped, "Its process was stopped.");
        try
        {
            await share.RunAsync(options.Drain, stopping);
            ending = stopping.IsAsked ? ending : (RunState.Succeeded, null);
        }
        catch (Exception failure) when (failure is not OperationCanceledException)
        {
            ending = (RunState.Failed, surroundings.Secrets.Redact(failure.Message));
            throw;
        }
        finally
        {
            await Outages.TryBrieflyAsync(cancel =>
                member.IsAlone && !share.HasEndedRun ? record.EndAsync(ending.State, ending.Error, cancel) : Task.CompletedTask);
        }
    }

    [LoggerMessage(LogLevel.Information, "This node is {Address}, in a cluster of {Members}.")]
    private static partial void LogMember(ILogger log, Clustering.HostAndPort address, int members);

    [LoggerMessage(LogLevel.Warning, "Stopped before all was settled. Nothing is lost: the next run reads the rest again.")]
    private static partial void LogInterrupted(ILogger log);
}
