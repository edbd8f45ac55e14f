using ActorEtl.Connectors.Files;
using ActorEtl.Connectors.Lake.Duck;
using ActorEtl.Connectors.Lake.Iceberg;
using ActorEtl.Connectors.Lake.Parquet;
using ActorEtl.Connectors.Storage;
using ActorEtl.Shared.Options;

namespace ActorEtl.Connectors.Lake.Sql;

/// <summary>A table that a query names by its path: Parquet files as far as they are committed, or an Iceberg table.</summary>
internal static class PathTable
{
    /// <summary>False if nothing is there. A local file of another format, such as CSV, is left for DuckDB to read.</summary>
    public static async Task<bool> TryCreateAsync(DuckSession duck, TableMention mention, CancellationToken cancel)
    {
        var path = PathOf(mention);
        using var store = StoreOptions.Open(path, Settings.Read(new MapNode(mention.Place, []), "query", StoreOptions.OfS3));
        var query = await IcebergReader.QueryAsync(duck, store, path, cancel);
        if (query is null)
        {
            var files = await FileFinder.MatchAsync(store, path, cancel);
            if (files.FirstOrDefault(file => TableFiles.IsMetadata(file.Path)) is { } metadata)
            {
                throw mention.Place.Mistake($"`{path}` holds an Iceberg table's {metadata.Path}. Name that table's own folder.");
            }

            if (files.Count == 0
                || (!StorePaths.IsS3(path) && !Directory.Exists(path) && !await IsParquetAsync(store, files[0], cancel)))
            {
                return files.Count > 0;
            }

            query = (await new ParquetReader(duck, store, Glob.RootOf(path)).OpenAsync(files, cancel)).CurrentQuery;
        }

        await duck.ExecuteAsync($"CREATE VIEW {DuckSql.Name(mention.Name)} AS {query}", cancel);
        return true;
    }

    public static string PathOf(TableMention mention)
    {
        try
        {
            return StorePaths.Parse(mention.Name);
        }
        catch (FormatException mistake)
        {
            throw mention.Place.Mistake($"a path {mistake.Message}");
        }
    }

    private static async Task<bool> IsParquetAsync(IStore store, StoredFile file, CancellationToken cancel) =>
        file.Bytes > 0 && await Task.Run(
            () =>
            {
                using var bytes = FileContent.Open(store, file, cancel);
                return ParquetRecords.Starts(bytes.Head);
            },
            cancel);
}
