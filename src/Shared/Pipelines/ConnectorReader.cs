using System.Text.RegularExpressions;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;

namespace ActorEtl.Shared.Pipelines;

/// <summary>
/// Reads a `from` or one item of a `to`, and registers the secrets in it. Null stands for a mistake that was noted.
/// </summary>
internal sealed partial class ConnectorReader(Catalog catalog, Secrets secrets, Mistakes mistakes)
{
    public CheckerKind? Checker => catalog.Checker;

    public SourceConfig? ReadSource(Node node) => Find(node, "source", catalog.Sources) is var (kind, keys)
        ? new SourceConfig(kind, Read(keys, kind.Name, kind.Options)) { Secrets = secrets }
        : null;

    public SinkConfig? ReadSink(Node node, bool hasKey)
    {
        if (Find(node, "sink", catalog.Sinks) is not var (kind, keys))
        {
            return null;
        }

        var settings = Read(keys, kind.Name, [.. kind.Options, .. Keys.OfEverySink]);
        if (kind.ReplacesByDate && settings.Find(Keys.Mode) == "merge")
        {
            mistakes.Add(
                settings.PlaceOf(Keys.Mode),
                $"{kind.Name} cannot `merge`, because a row in a file cannot be changed. Leave out `mode`: running a date "
                + "again replaces its output, and streams and `incremental` runs add to it.");
        }

        return new SinkConfig(kind, settings, settings.Find(Keys.Mode) is { } mode
            ? Enum.Parse<WriteMode>(mode, ignoreCase: true)
            : hasKey ? WriteMode.Merge : WriteMode.Append);
    }

    /// <summary>The default mode of files depends on the step, which is known only after its sinks are read.</summary>
    public static SinkConfig SuitedToStep(SinkConfig sink, bool onlyAdds) =>
        sink.Kind.ReplacesByDate && !onlyAdds && !sink.Settings.Has(Keys.Mode) ? sink with { Mode = WriteMode.Replace } : sink;

    private (T Kind, Node Keys)? Find<T>(Node node, string role, IReadOnlyList<T> kinds)
        where T : ConnectorKind
    {
        var names = kinds.Select(kind => kind.Name).ToList();
        if (node is not MapNode { Entries: [var entry, ..] entries })
        {
            mistakes.Add(
                node.Place, $"one {role} is needed here: its name ({string.Join(", ", names)}), a colon, and its keys below.");
        }
        else if (kinds.FirstOrDefault(kind => kind.Name == entry.Key) is not { } kind)
        {
            mistakes.Add(entry.Place, $"there is no {role} `{entry.Key}`. {Spelling.Suggest(entry.Key, names)}");
        }
        else if (entries is [_, var extra, ..])
        {
            mistakes.Add(extra.Place, $"`{extra.Key}` stands beside `{kind.Name}`. " + (
                !names.Contains(extra.Key) ? $"Indent it further if it is a key of `{kind.Name}`."
                : kind is SinkKind ? "Start each sink with a dash."
                : "A step reads one source."));
        }
        else
        {
            return (kind, entry.Value);
        }

        return null;
    }

    /// <summary>Reads any map of keys, of which some may hold secrets.</summary>
    public Settings Read(Node node, string owner, IReadOnlyList<Option> options)
    {
        foreach (var entry in (node as MapNode)?.Entries ?? [])
        {
            if (options.Any(option => option.Name == entry.Key && option.Takes == "path"))
            {
                RefusePlaceholder(entry);
            }

            if (options.FirstOrDefault(option => option.IsSecret && option.Name == entry.Key) is { } secret)
            {
                SecretFinder.Register(secret, entry.Value, secrets);
            }
        }

        return Settings.Read(node, owner, options, mistakes.Add);
    }

    /// <summary>It would become a folder of that very name, the same for every date.</summary>
    private void RefusePlaceholder(MapEntry entry)
    {
        if (entry.Value is ScalarNode { Text: { } path } && Placeholder().Match(path) is { Success: true, Value: var found })
        {
            mistakes.Add(entry.Place, $"`{entry.Key}` has `{found}`, which is not filled in" + (found == "{date}"
                ? " where a variable holds it. Write it in the file."
                : ". Did you mean `{date}`? A variable is written `${NAME}`."));
        }
    }

    // Not a GUID in braces, which is a name that real folders have, nor a `${` that was escaped.
    [GeneratedRegex(@"(?<![${])\{+ *(?![0-9a-f]{8}-)[a-z_%][^{}/]{0,60}\}+", RegexOptions.IgnoreCase)]
    private static partial Regex Placeholder();
}
