using ActorEtl.Connectors.Lake.Duck;
using ActorEtl.Connectors.Lake.Iceberg.Format;
using ActorEtl.Connectors.Storage;
using ActorEtl.Shared;

namespace ActorEtl.Connectors.Lake.Iceberg;

/// <summary>Reads a table's current snapshot.</summary>
internal static class IcebergReader
{
    /// <summary>SQL that reads a table, found without a catalog. Null if there is no table at the path.</summary>
    /// <param name="path">The table's folder, also one that was copied or moved; or one of its metadata files.</param>
    public static async Task<string?> QueryAsync(DuckSession duck, IStore store, string path, CancellationToken cancel)
    {
        var file = TableFiles.IsMetadata(path) ? TableFiles.FolderOf(path)[..^1] : null;
        var files = new TableFiles(store, file is null ? path : StorePaths.FolderOf(StorePaths.FolderOf(file)[..^1]));
        if (await (file is null ? new VersionHint(files).ReadAsync(cancel) : files.FindMetadataAsync(file, cancel)) is { } found)
        {
            var moved = new TableFiles(store, files.Folder) { FormerFolder = found.Folder };
            return await QueryAsync(duck, moved, found.Metadata, cancel);
        }

        // Its data files, read as plain Parquet, would give rows that were deleted or never committed.
        return file is null && await files.ListMetadataAsync(cancel).AnyAsync(cancel)
            ? throw new RunException(
                $"The Iceberg table at {path} has no metadata/version-hint.text, so only its catalog knows which version is "
                + $"current. Name that version's *{TableFiles.MetadataEnding} file instead.")
            : null;
    }

    public static async Task<string> QueryAsync(
        DuckSession duck, TableFiles files, TableMetadata metadata, CancellationToken cancel)
    {
        var live = await (await SnapshotFiles.OpenAsync(files, metadata.Current, cancel)).LiveAsync(cancel);
        return await new FileScan(duck, files).QueryAsync(metadata.Layout, live, namesFile: false, cancel);
    }
}
