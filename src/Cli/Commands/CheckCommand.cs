using System.CommandLine;
using System.Text.Json.Nodes;
using ActorEtl.Engine.Running;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Pipelines;

namespace ActorEtl.Cli.Commands;

internal static class CheckCommand
{
    private static readonly Option<bool> Connect = new("--connect")
    {
        Description = "Also try every connection, and compare the targets' columns",
    };

    public static Command Create() =>
        Invocation.Define(new Command("check", "Validate a pipeline file") { Invocation.FileArgument, Connect }, RunAsync);

    private static async Task<int> RunAsync(Invocation call)
    {
        var pipeline = call.LoadPipeline();
        call.Output.Text($"{call.File} is valid.");
        foreach (var step in pipeline.Steps)
        {
            foreach (var route in step.Routes)
            {
                Describe(call, step, route);
            }
        }

        if (!call.Arguments.GetValue(Connect))
        {
            return 0;
        }

        var isWell = await ReportAsync(call, call.Host.State.Label, Task.Run(async () =>
            await call.Host.State.TryOpenAsync(call.Cancel) ? "in use" : "will be created"));
        foreach (var step in pipeline.Steps)
        {
            isWell &= await ConnectAsync(call, pipeline, step);
        }

        return isWell ? 0 : 1;
    }

    private static void Describe(Invocation call, Step step, Route route)
    {
        var (kind, sinks) = (step.IsStream ? "stream" : "copy", string.Join(", ", route.To.Select(sink => sink.Kind.Name)));
        var name = route.Name == step.Name ? step.Name : $"{step.Name}/{route.Name}";
        var key = route.Key.Count > 0 ? $"by {string.Join(", ", route.Key)}" : "without a key";
        call.Output.Item(
            new JsonObject
            {
                ["step"] = step.Name,
                ["route"] = route.Name,
                ["kind"] = kind,
                ["from"] = step.From.Kind.Name,
                ["to"] = sinks,
            },
            $"  {name}: a {kind} from {step.From.Kind.Name} to {sinks}, {key}");
    }

    private static async Task<bool> ConnectAsync(Invocation call, Pipeline pipeline, Step step)
    {
        var source = Wiring.CreateSource(pipeline, step, call.Host.Log);
        var sourceCheck = CheckSourceAsync();

        // Without declared columns, the sinks can be compared only once the source has given its own.
        if (step.Routes.Any(route => route.Columns is null))
        {
            await ((Task)sourceCheck).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (!sourceCheck.IsCompletedSuccessfully)
            {
                return await ReportAsync(call, source.Label, sourceCheck);
            }
        }

        var context = await StepContext.CreateAsync(pipeline, step, call.Host.ForCommand(), call.Cancel);
        var checks = context.Step.Routes.SelectMany(context.CreateSinks)
            .Select(sink => (Sink: sink, Check: Task.Run(() => sink.CheckAsync(call.Cancel)))).ToList();
        var isWell = await ReportAsync(call, source.Label, sourceCheck);
        foreach (var (sink, check) in checks)
        {
            isWell &= await ReportAsync(call, sink.Label, check);
            await sink.DisposeAsync();
        }

        return isWell;

        async Task<string> CheckSourceAsync()
        {
            var found = await source.CheckAsync(call.Cancel);
            step = source is ITableSource table ? await SourceColumns.FitAsync(step, table, call.Cancel) : step;
            return found;
        }
    }

    private static async Task<bool> ReportAsync(Invocation call, string what, Task<string> check)
    {
        string found;
        try
        {
            found = await check;
        }
        catch (ExplainedException failure)
        {
            found = call.Host.Secrets.Redact(failure.Message);
        }

        var isWell = check.IsCompletedSuccessfully;
        call.Output.Item(
            new JsonObject { ["connection"] = what, ["ok"] = isWell, ["found"] = found },
            $"{(isWell ? "ok    " : "FAILED")} {(found.Contains(what, StringComparison.Ordinal) ? "" : $"{what}: ")}{found}");
        return isWell;
    }
}
