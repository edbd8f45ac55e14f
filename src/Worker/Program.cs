using ActorEtl.Engine.Hosting;
using ActorEtl.Engine.Running;
using ActorEtl.Shared;

namespace ActorEtl.Worker;

/// <summary>A node for a server: it runs one pipeline until that ends or it is told to stop.</summary>
internal static class Program
{
    private static async Task<int> Main(string[] args)
    {
        using var host = new ProcessHost();
        return await host.RunAsync(async () =>
        {
            if (args is not [var file] || file.StartsWith('-'))
            {
                throw new UsageException(
                    "Usage: actoretl-worker FILE. It reads ACTORETL_STATE, ACTORETL_LISTEN and ACTORETL_SEEDS.");
            }

            return await PipelineHost.RunAsync(host, PipelineHost.Load(host, file), new RunOptions()) ? 0 : 1;
        });
    }
}
