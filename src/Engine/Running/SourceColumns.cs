using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;

namespace ActorEtl.Engine.Running;

internal static class SourceColumns
{
    /// <summary>
    /// The step with the source's own columns wherever it declares none. That takes a pass over the whole source.
    /// </summary>
    public static async Task<Step> ResolveAsync(Step step, IRecordSource source, CancellationToken cancel)
    {
        if (step.Routes.All(route => route.Columns is not null))
        {
            return step;
        }

        var inference = new ColumnInference();
        await foreach (var batch in source.ScanAsync(cancel))
        {
            using (batch)
            {
                for (var record = 0; record < batch.Count; record++)
                {
                    inference.Add(batch.Value(record));
                }
            }
        }

        var columns = inference.Result();
        return step with
        {
            Routes = [.. step.Routes.Select(route => route.Columns is null ? Wiring.WithSourceColumns(route, columns) : route)],
        };
    }
}
