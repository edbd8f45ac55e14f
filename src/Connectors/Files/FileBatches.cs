using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;

namespace ActorEtl.Connectors.Files;

/// <summary>Reads files one after the other into batches, with one file open at a time.</summary>
internal sealed class FileBatches(IReadOnlyList<FoundFile> files, Incarnation incarnation) : IDisposable
{
    private readonly FileNames _names = new(files);
    private TextWindow? _text;
    private JsonSplitter? _splitter;
    private int _file;
    private long _offset;

    /// <summary>The next batch; null at the end. Files block, so they are read off the caller's thread.</summary>
    public Task<RecordBatch?> ReadAsync(CancellationToken cancel) => Task.Run(() => Read(cancel), cancel);

    public void Dispose() => CloseFile();

    private RecordBatch? Read(CancellationToken cancel)
    {
        var batch = new RecordBatch(incarnation, _names);
        var isDelivered = false;
        try
        {
            // When cancelled, it hands over what it has taken from the file, so that a later call leaves no gap.
            while (_file < files.Count && !batch.IsFull && (batch.Count == 0 || !cancel.IsCancellationRequested))
            {
                ReadRecord(batch);
            }

            isDelivered = batch.Count > 0;
            return isDelivered ? batch : null;
        }
        catch (InvalidDataException error)
        {
            throw new RunException($"{files[_file].Path}:{_text?.Line ?? 1}: The gzip data is damaged or cut short.", error);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new RunException($"Cannot read {files[_file].Path}: {error.Message}", error);
        }
        finally
        {
            if (!isDelivered)
            {
                batch.Dispose();
            }
        }
    }

    private void ReadRecord(RecordBatch batch)
    {
        // A pipe or a device has no size either, and opening one may never return.
        if (_splitter is null && files[_file].Bytes > 0)
        {
            _text = new TextWindow(FileContent.OpenText(files[_file].Path));
            _splitter = new JsonSplitter(files[_file].Path, _text);
        }

        if (_splitter is not null && _splitter.TryRead(out var record))
        {
            batch.Add(new RecordPlace(_file, _offset++, incarnation.ClockFloor, record.Line), [], record.Bytes, record.Fault);
            return;
        }

        CloseFile();
        (_file, _offset) = (_file + 1, 0);
    }

    private void CloseFile()
    {
        _text?.Dispose();
        (_text, _splitter) = (null, null);
    }
}
