using ActorEtl.Engine.Extraction.Shaping;
using ActorEtl.Engine.State;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Pipelines;
using Microsoft.Extensions.Logging;

namespace ActorEtl.Engine.Running;

/// <summary>What a step needs to run, apart from the cluster.</summary>
/// <param name="Step">With the columns of every route known.</param>
internal sealed record StepContext(
    Pipeline Pipeline, Step Step, IRecordSource Source, StepStore Store,
    DeadLetterStore DeadLetters, IWaitReport Waits, ILogger Log)
{
    public static async Task<StepContext> CreateAsync(
        Pipeline pipeline, Step step, Surroundings surroundings, CancellationToken cancel)
    {
        var (state, _, secrets, waits, log) = surroundings;
        var source = Wiring.CreateSource(pipeline, step, log);
        if (source is ITableSource table)
        {
            step = await SourceColumns.ResolveAsync(step, table, waits, cancel);
            step = step with { Routes = TableFields.SetApart(step.Routes) };
            source = new TableRecords(table, step.Routes, waits);
        }

        var records = (IRecordSource)source;
        step = await SourceColumns.ResolveAsync(step, records, cancel);
        return new StepContext(
            pipeline, step, records, new StepStore(state, pipeline.Name, step),
            new DeadLetterStore(state, pipeline.Name, step.Name, secrets), waits, log);
    }

    public List<ISink> CreateSinks(Route route) =>
        [.. route.To.Select(sink => Wiring.CreateSink(Pipeline, Step, route, sink, Log))];
}
