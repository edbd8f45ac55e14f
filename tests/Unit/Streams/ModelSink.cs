using System.Text;
using ActorEtl.Shared.Contracts;

namespace ActorEtl.Unit.Streams;

internal enum Guard
{
    /// <summary>A table whose version is no column.</summary>
    None,

    /// <summary>A table that keeps a lesser version out, and does not say so.</summary>
    Column,

    /// <summary>An index with external versions, which also remembers the version of a delete.</summary>
    External,
}

/// <summary>Takes rows spelled "key=content".</summary>
internal sealed class ModelSink(Guard guard)
{
    private readonly Dictionary<string, long> _deletedAt = [];

    public Guard Guard => guard;

    public Dictionary<string, (string Content, long Version)> Rows { get; } = [];

    /// <summary>The first letter of the contents that it refuses.</summary>
    public char? Refuses { get; set; }

    public bool RefusesDeletes { get; set; }

    public void Drop()
    {
        Rows.Clear();
        _deletedAt.Clear();
    }

    public FaultKind? Write(SinkRow row)
    {
        var parts = Encoding.UTF8.GetString(row.Values.Span).Split('=');
        var (key, content) = (parts[0], parts[1]);
        var held = Rows.TryGetValue(key, out var stored) ? stored.Version : _deletedAt.GetValueOrDefault(key, long.MinValue);
        var version = guard == Guard.External ? Math.Max(row.Version, held) : row.Version;
        if (row.Action == RowAction.Delete ? RefusesDeletes : content[0] == Refuses)
        {
            return FaultKind.Refused;
        }

        if (row.Action == RowAction.Delete)
        {
            Rows.Remove(key);
            _deletedAt[key] = guard == Guard.External ? version : long.MinValue;
        }
        else if (row.Action == RowAction.Overwrite || guard == Guard.None || row.Version >= held)
        {
            Rows[key] = (content, version);
        }
        else if (guard == Guard.External)
        {
            return FaultKind.Superseded;
        }

        return null;
    }
}
