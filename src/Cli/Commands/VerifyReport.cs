using System.Text.Json.Nodes;
using ActorEtl.Engine.Verifying;
using ActorEtl.Shared.Pipelines;

namespace ActorEtl.Cli.Commands;

/// <summary>Prints one comparison of one route.</summary>
internal sealed class VerifyReport(Invocation call, Step step, Route route)
{
    private const int ShownAsText = 20;

    public long Differences { get; private set; }

    public string Unit => route.Key.Count > 0 ? "key" : "row";

    public void Show(Difference difference)
    {
        if (++Differences > ShownAsText && !call.Output.IsJson)
        {
            if (Differences == ShownAsText + 1)
            {
                call.Output.Text("  and more: --json lists them all");
            }

            return;
        }

        var (key, sink, problem, range) = difference;
        var json = new JsonObject
        {
            ["step"] = step.Name,
            ["route"] = route.Name,
            ["key"] = key,
            ["sink"] = sink,
            ["problem"] = problem,
        };
        if (step.IsTableCopy)
        {
            json["range"] = range;
        }

        call.Output.Item(json, $"  {Output.Shorten(key, 80)} in {sink}: {problem}{(range is null ? "" : $" (range {range})")}");
    }

    public void Summarize(long compared, long repaired, long remaining) => Tell(
        $"compared {Output.Count(compared, Unit)} in {Output.Count(route.To.Count, "sink")}: "
        + (repaired > 0 ? $"repaired {repaired:N0}, " : "")
        + (remaining == 0 ? "no difference" : Output.Count(remaining, "difference")));

    /// <summary>With --json, standard output has only the differences.</summary>
    public void Tell(string text)
    {
        Action<string> print = call.Output.IsJson ? call.Host.Log.Write : call.Output.Text;
        print($"{route.Name}: {text}");
    }
}
