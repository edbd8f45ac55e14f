using System.Globalization;
using System.IO.Hashing;
using System.Runtime.CompilerServices;
using System.Text;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;
using Microsoft.Extensions.Logging;

namespace ActorEtl.Connectors.Files;

/// <summary>Local files, each a partition. Every run reads all of them again, so it keeps no checkpoints.</summary>
internal sealed partial class FilesSource(string path, ILogger log) : IRecordSource
{
    private const string PathDoc =
        "A file, a folder with all that is under it, or a glob with `*`, `?` and `**`. Hidden and `~$` files are skipped.";

    private static readonly Option<string> PathOption = Option.Text("path", PathDoc) with { IsRequired = true };

    public static SourceKind Kind { get; } = new(
        "files",
        "Reads JSON Lines and JSON arrays, plain or gzip, told by their content.",
        [PathOption],
        context => new FilesSource(context.Settings.Get(PathOption), context.Log));

    public string Label => $"files {path}";

    public async Task<string> CheckAsync(CancellationToken cancel)
    {
        var files = Find();
        using var batches = new FileBatches(files, new Incarnation(0, StateOf(files)));
        using var first = await batches.ReadAsync(cancel);
        var (noun, bytes) = (files.Count == 1 ? "file" : "files", files.Sum(file => file.Bytes));
        return string.Create(CultureInfo.InvariantCulture, $"{files.Count:N0} {noun}, {bytes:N0} bytes");
    }

    public IRecordReader Open(ReadContext context) => new Reader(this, context.Progress);

    public async IAsyncEnumerable<RecordBatch> ScanAsync([EnumeratorCancellation] CancellationToken cancel)
    {
        var files = Find();
        using var batches = new FileBatches(files, new Incarnation(0, StateOf(files)));
        while (await batches.ReadAsync(cancel) is { } batch)
        {
            yield return batch;
        }
    }

    private IReadOnlyList<FoundFile> Find()
    {
        var files = FileFinder.Find(path);
        if (files.All(file => file.Bytes == 0))
        {
            LogEmpty(log, path);
        }

        return files;
    }

    private static string StateOf(IReadOnlyList<FoundFile> files)
    {
        var hash = new XxHash128();
        foreach (var file in files)
        {
            hash.Append(Encoding.UTF8.GetBytes($"{file.Path}\0{file.Bytes}\0{file.Modified.Ticks}\0"));
        }

        return Convert.ToHexStringLower(hash.GetCurrentHash());
    }

    [LoggerMessage(LogLevel.Warning, "{Path} gives no records: it is empty, or is a pipe or a device, which are not read.")]
    private static partial void LogEmpty(ILogger log, string path);

    private sealed class Reader(FilesSource source, IProgressStore progress) : IRecordReader
    {
        private FileBatches? _batches;

        public long? Lag => null;

        public async ValueTask<RecordBatch?> ReadAsync(CancellationToken cancel)
        {
            if (_batches is null)
            {
                var files = source.Find();
                _batches = new FileBatches(files, await progress.EnterAsync(StateOf(files), cancel));
            }

            return await _batches.ReadAsync(cancel);
        }

        public void Commit(Incarnation incarnation, IReadOnlyList<Checkpoint> checkpoints)
        {
        }

        public ValueTask DisposeAsync()
        {
            _batches?.Dispose();
            return ValueTask.CompletedTask;
        }
    }
}
