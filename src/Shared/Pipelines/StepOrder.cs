using ActorEtl.Shared.Options;

namespace ActorEtl.Shared.Pipelines;

internal static class StepOrder
{
    /// <param name="Place">The line of its `after`.</param>
    public sealed record Item(string Name, IReadOnlyList<string> After, Place Place, bool IsEndless);

    /// <summary>The names in the file's order, except that each comes after the steps that it waits for.</summary>
    public static List<string> Sort(IReadOnlyList<Item> steps, Mistakes mistakes)
    {
        var waiting = steps.ToDictionary(step => step.Name);
        foreach (var step in steps)
        {
            mistakes.Check(step.Place, () => CheckAfter(step, waiting));
        }

        var order = new List<string>();
        while (steps.FirstOrDefault(step => waiting.ContainsKey(step.Name) && !step.After.Any(waiting.ContainsKey)) is { } ready)
        {
            waiting.Remove(ready.Name);
            order.Add(ready.Name);
        }

        if (steps.FirstOrDefault(step => waiting.ContainsKey(step.Name)) is { } stuck)
        {
            var cycle = CycleFrom(stuck.Name, waiting);
            mistakes.Add(
                waiting[cycle[0]].Place, $"`after` goes in a cycle, so no step of it can start: {string.Join(" -> ", cycle)}.");
        }

        return order;
    }

    private static void CheckAfter(Item step, Dictionary<string, Item> steps)
    {
        foreach (var name in step.After)
        {
            var earlier = steps.GetValueOrDefault(name) ?? throw step.Place.Mistake(
                $"there is no step `{name}`. {Spelling.Suggest(name, steps.Keys.Where(other => other != step.Name))}");
            if (earlier.IsEndless)
            {
                throw step.Place.Mistake($"step `{step.Name}` cannot run after `{name}`, whose source never ends.");
            }
        }
    }

    private static List<string> CycleFrom(string name, Dictionary<string, Item> waiting)
    {
        var path = new List<string>();
        for (; !path.Contains(name); name = waiting[name].After.First(waiting.ContainsKey))
        {
            path.Add(name);
        }

        return [.. path[path.IndexOf(name)..], name];
    }
}
