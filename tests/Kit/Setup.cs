using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;
using Microsoft.Extensions.Logging.Abstractions;

namespace ActorEtl.Kit;

/// <summary>Connectors and schemas for tests that have no pipeline file.</summary>
internal static class Setup
{
    private static readonly Place Here = new("test.yaml", 1);

    /// <summary>Reads "id text; price decimal(12,2)".</summary>
    public static Schema Schema(string columns) => new([
        .. columns.Split(';', StringSplitOptions.TrimEntries).Select(column =>
            new Column(column[..column.LastIndexOf(' ')], ColumnType.TryParse(column[column.LastIndexOf(' ')..]).Value))]);

    /// <summary>A value is a string, or a dictionary of strings for a map.</summary>
    public static Settings Settings(ConnectorKind kind, params (string Key, object Value)[] values) =>
        Shared.Options.Settings.Read(Map(values), kind.Name, kind.Options);

    public static ISink Sink(
        SinkKind kind, Settings settings, Schema schema, string[] key, string[]? version = null, WriteMode? mode = null) =>
        kind.Create(new SinkContext(
            "test/step/route",
            settings,
            schema,
            [.. key.Select(schema.IndexOf)],
            [.. (version ?? []).Select(schema.IndexOf)],
            mode ?? (key.Length > 0 ? WriteMode.Merge : WriteMode.Append),
            NullLogger.Instance));

    private static MapNode Map(IEnumerable<(string Key, object Value)> values) => new(Here, [
        .. values.Select(entry => new MapEntry(Here, entry.Key, entry.Value is IDictionary<string, string> map
            ? Map(map.Select(pair => (pair.Key, (object)pair.Value)))
            : new ScalarNode(Here, entry.Value.ToString())))]);
}
