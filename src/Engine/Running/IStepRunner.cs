using ActorEtl.Engine.State;
using ActorEtl.Engine.Streaming;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Pipelines;
using Microsoft.Extensions.Logging;

namespace ActorEtl.Engine.Running;

/// <summary>A step that is ready on this node, as a stream or as a copy.</summary>
internal interface IStepRunner : IAsyncDisposable
{
    /// <summary>Reads the source until it ends or the run is stopped.</summary>
    Task RunAsync(StepStatus status, bool drain, Stopping stopping);

    /// <summary>Delivers records that come from elsewhere than the source: dead letters.</summary>
    Task<BatchAccount> ReplayAsync(RecordBatch records, CancellationToken cancel);

    /// <summary>Writes what `verify` found missing or wrong.</summary>
    Task<Tally> RepairAsync(int route, ReadOnlyMemory<byte> changes, CancellationToken cancel);
}

/// <param name="Gently">Read no more, and finish what is in flight.</param>
/// <param name="Now">Give up what is in flight. It is read again by the next run.</param>
internal readonly record struct Stopping(CancellationToken Gently, CancellationToken Now);

/// <summary>What a step needs to run, apart from the cluster.</summary>
/// <param name="Step">With the columns of every route known.</param>
internal sealed record StepContext(
    Pipeline Pipeline, Step Step, IRecordSource Source, StepStore Store, DeadLetterStore DeadLetters, IWaitReport Waits, ILogger Log)
{
    public static async Task<StepContext> CreateAsync(Pipeline pipeline, Step step, Surroundings surroundings, CancellationToken cancel)
    {
        var (state, _, secrets, waits, log) = surroundings;
        var source = (IRecordSource)Wiring.CreateSource(pipeline, step, log);
        step = await SourceColumns.ResolveAsync(step, source, cancel);
        return new StepContext(
            pipeline, step, source, new StepStore(state, pipeline.Name, step), new DeadLetterStore(state, pipeline.Name, step.Name, secrets), waits, log);
    }

    public List<ISink> CreateSinks(Route route) => [.. route.To.Select(sink => Wiring.CreateSink(Pipeline, Step, route, sink, Log))];
}
