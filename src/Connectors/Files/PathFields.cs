using System.Text.Json;
using System.Text.RegularExpressions;
using ActorEtl.Connectors.Storage;
using ActorEtl.Shared;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Files;

/// <summary>Adds what `from_path` finds to the records of a file, whatever its format.</summary>
internal sealed class PathFields(FilesSetup setup) : IDisposable
{
    private readonly List<Column> _columns = [.. setup.Routes.SelectMany(route => route.Columns ?? new([]))
        .Where(column => column.FromPath is not null).DistinctBy(column => column.From[0])];
    private readonly ByteBuffer _record = new();
    private int _start;

    /// <summary>Returns the columns for which this path has nothing.</summary>
    public List<Column> Enter(string path)
    {
        if (_columns.Count == 0)
        {
            return [];
        }

        var values = _columns.ConvertAll(column => Find(column, path));
        _record.Truncate(0);
        using (var json = new Utf8JsonWriter(_record, RowText.JsonOptions))
        {
            json.WriteStartObject();
            foreach (var (column, value) in _columns.Zip(values))
            {
                json.WriteString(FileFields.OfPath(column.FromPath!), value);
            }
        }

        _start = _record.Length;
        return [.. _columns.Where((column, i) => values[i] is null && !column.MayBeAbsent)];
    }

    /// <summary>Valid until the next call. What is no object stays as it is, to be refused as such.</summary>
    public ReadOnlySpan<byte> AddTo(ReadOnlySpan<byte> record)
    {
        if (_start == 0 || record is not [(byte)'{', .. var rest])
        {
            return record;
        }

        _record.Truncate(_start);
        _record.Append(rest.TrimStart(JsonSyntax.Whitespace) is [(byte)'}', ..] ? [] : ","u8);
        _record.Append(rest);
        return _record.Span;
    }

    public void Dispose() => _record.Dispose();

    /// <summary>
    /// The folders that lead to the files differ between machines, and may hold a year of their own. So they count only if the
    /// rest has no match, and then from the innermost.
    /// </summary>
    private string? Find(Column column, string path)
    {
        var root = Glob.RootOf(setup.Pattern).Split('/').Count(part => part is not ("" or "."));
        var parts = path.Split('/', StringSplitOptions.RemoveEmptyEntries);
        var below = parts.Length > root ? string.Join('/', parts[root..]) : StorePaths.NameOf(path);
        try
        {
            var match = column.FromPath!.Match(below) is { Success: true } near
                ? near
                : column.FromPath.Matches(path).LastOrDefault();
            return match?.Groups.Values.Last() is { Success: true } group ? group.Value : null;
        }
        catch (RegexMatchTimeoutException)
        {
            throw new RunException($"The `from_path` of `{column.Name}` takes too long on {path}. Simplify the pattern.");
        }
    }
}
