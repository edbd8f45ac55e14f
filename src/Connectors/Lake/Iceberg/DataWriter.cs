using ActorEtl.Connectors.Lake.Duck;
using ActorEtl.Connectors.Lake.Iceberg.Format;
using ActorEtl.Shared;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Lake.Iceberg;

/// <summary>Writes a query's rows as data files of one layout, in the session's scratch folder.</summary>
/// <param name="groupRows">How many rows make a row group.</param>
internal sealed class DataWriter(DuckSession duck, Layout layout, string label, long groupRows)
{
    public const int MaxPartitions = 10_000;

    // A merge rewrites whole files, so they are smaller than Iceberg's usual 512 MB.
    private const int FileBytes = 128 << 20;

    // DuckDB keeps this many open. Past that, rows in no order would make many small files for each partition.
    private const int OpenFiles = 100;

    public Layout Layout => layout;

    /// <param name="query">Has the layout's columns, in their order. It is run once.</param>
    public async Task<List<DataFile>> WriteAsync(string query, CancellationToken cancel)
    {
        var folder = duck.ScratchFolder + duck.NewName("iceberg");
        var columns = layout.Fields.Select((field, i) => $"#{i + 1}::{StoredType(field)} AS {NameOf(field)}");
        var rows = $"SELECT {string.Join(", ", columns)} FROM (\n{query}\n)";
        await (layout.Partitions.Count == 0
            ? CopyAsync(rows, folder, $"FILE_SIZE_BYTES {FileBytes}", cancel)
            : PartitionAsync(rows, folder, cancel));

        List<string> paths = Directory.Exists(folder)
            ? [.. Directory.GetFiles(folder, "*", SearchOption.AllDirectories).Select(Path.GetFullPath)
                .OrderBy(path => path.Length).ThenBy(path => path, StringComparer.Ordinal)]
            : [];
        var statistics = await new FileStatistics(duck, layout, label).ReadAsync(paths, cancel);
        paths.RemoveAll(path => !statistics.ContainsKey(path));
        var partitions = await PartitionsOfAsync(paths, cancel);
        return paths.ConvertAll(path => new DataFile(
            path,
            statistics[path].Rows,
            new FileInfo(path).Length,
            partitions.GetValueOrDefault(path, []),
            statistics[path].Columns));
    }

    /// <summary>SQL that reads what this wrote, in the table's names and types.</summary>
    public string QueryOf(List<DataFile> files) => files.Count == 0
        ? DuckSql.Empty(layout.Schema)
        : DuckSql.Cast($"FROM {Read(files.Select(file => file.Location))}", layout.Schema);

    private static string Read(IEnumerable<string> paths, string more = "") =>
        $"read_parquet({DuckSql.Files(paths)}, hive_partitioning = false{more})";

    private static string NameOf(Field field) => DuckSql.Name(Field.Sanitize(field.Name));

    // Parquet's own mark for JSON is none that Iceberg's readers expect.
    private static string StoredType(Field field) =>
        DuckSql.TypeOf(field.Type.Kind == ValueKind.Json ? field.Type with { Kind = ValueKind.Text } : field.Type);

    private string Copy(string rows, string target, string options) =>
        $"COPY ({rows}) TO {DuckSql.Text(target)} (FORMAT parquet, ROW_GROUP_SIZE {groupRows}, {options})";

    private async Task CopyAsync(string rows, string folder, string option, CancellationToken cancel)
    {
        var ids = layout.Fields.Select(field => $"{NameOf(field)}: "
            + (field.ElementId is { } element ? $"{{__duckdb_field_id: {field.Id}, element: {element}}}" : $"{field.Id}"));
        await duck.ExecuteAsync(
            Copy(rows, folder, $"COMPRESSION zstd, {option}, FIELD_IDS {{{string.Join(", ", ids)}}}, "
                + $"KV_METADATA {{'iceberg.schema': {DuckSql.Text(layout.SchemaJson)}}}"),
            cancel);
    }

    private async Task PartitionAsync(string rows, string folder, CancellationToken cancel)
    {
        // The rows wait in a file, so that too many partitions are refused before any is written.
        var (whole, values) = (folder + ".parquet", layout.Partitions.Select(ValueOf).ToList());
        await duck.ExecuteAsync(Copy(rows, whole, "COMPRESSION snappy"), cancel);
        var count = (long)(await duck.QueryAsync(
            $"SELECT count(*) FROM (SELECT DISTINCT {string.Join(", ", values)} FROM {Read([whole])})", cancel))[0][0]!;
        if (count > MaxPartitions)
        {
            throw new RunException(
                $"{label}: the rows fall into {count:N0} partitions, and one commit can write {MaxPartitions:N0}. "
                + "Give `partition_by` columns with fewer values, or a longer time such as `month(column)`.");
        }

        // Folders are named by hashes, since a value may be any text. A sanitized name has no dash.
        List<string> names = [.. values.Select((_, i) => $"\"p-{i}\"")];
        await CopyAsync(
            $"SELECT *, {string.Join(", ", values.Zip(names, (value, name) => $"hash({value}) AS {name}"))} FROM {Read([whole])}"
            + (count > OpenFiles ? $" ORDER BY {string.Join(", ", names)}" : ""),
            folder,
            $"PARTITION_BY ({string.Join(", ", names)})",
            cancel);
        File.Delete(whole);
    }

    private async Task<Dictionary<string, object?[]>> PartitionsOfAsync(List<string> paths, CancellationToken cancel)
    {
        var rows = paths.Count == 0 || layout.Partitions.Count == 0 ? [] : await duck.QueryAsync(
            $"SELECT DISTINCT \"p-file\", {string.Join(", ", layout.Partitions.Select(ValueOf))} "
            + $"FROM {Read(paths, ", filename = 'p-file'")}",
            cancel);
        return rows.Count > paths.Count
            ? throw new RunException($"{label}: two partitions have the same hash. Change `partition_by`.")
            : rows.ToDictionary(row => (string)row[0]!, row => layout.Partitions.Select((field, i) =>
                row[i + 1] is long number && layout.KindOf(field) is ValueKind.Int or ValueKind.Date
                    ? int.CreateSaturating(number)
                    : row[i + 1]).ToArray());
    }

    /// <summary>Iceberg counts years, months, days, hours and microseconds from 1970, in UTC.</summary>
    private string ValueOf(PartitionField field)
    {
        var source = layout.SourceOf(field);
        var (name, kind) = (NameOf(source), source.Type.Kind);
        var moment = kind == ValueKind.TimestampTz ? $"make_timestamp(epoch_us({name}))" : name;
        return (field.Transform, kind) switch
        {
            ("year", _) => $"year({moment}) - 1970",
            ("month", _) => $"(year({moment}) - 1970) * 12 + month({moment}) - 1",
            ("hour", _) => $"({moment}::DATE - DATE '1970-01-01') * 24 + hour({moment})",
            ("day", _) or (_, ValueKind.Date) => $"{moment}::DATE - DATE '1970-01-01'",
            (_, ValueKind.Timestamp or ValueKind.TimestampTz) => $"epoch_us({name})",
            _ => name,
        };
    }
}
