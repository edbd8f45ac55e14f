using System.Buffers.Binary;
using System.Runtime.CompilerServices;
using ActorEtl.Connectors.Tables;
using ActorEtl.Shared;
using ActorEtl.Shared.Postgres;
using ActorEtl.Shared.Rows;
using Npgsql;

namespace ActorEtl.Connectors.Postgres.Source;

/// <summary>
/// Reads a query's binary COPY into blocks, untouched but for finding where rows end. It blocks its thread: Npgsql hands
/// over one row for each call, and waiting asynchronously for each would cost more than the row.
/// </summary>
internal sealed class CopyReader : IDisposable
{
    private const int HeaderBytes = 19, CountBytes = 2, LengthBytes = 4;
    private const short Trailer = -1;

    private readonly NpgsqlConnection _connection;
    private readonly string _query;
    private readonly IReadOnlyList<SourceColumn> _columns;
    private readonly string _label;
    private readonly TimeSpan _patience;
    private readonly CancellationToken _cancel;
    private readonly Line _line;
    private readonly CancellationTokenRegistration _cancellation;
    private NpgsqlRawCopyStream? _stream;
    private bool _isFinished;

    public CopyReader(
        NpgsqlConnection connection, string query, IReadOnlyList<SourceColumn> columns, string label, TimeSpan patience,
        CancellationToken cancel)
    {
        (_connection, _query, _columns, _label, _patience, _cancel) = (connection, query, columns, label, patience, cancel);
        _line = new Line(connection);
        _cancellation = cancel.Register(_line.Cut);
    }

    /// <summary>The next block, which has rows; null at the end.</summary>
    public RowBlock? Read()
    {
        if (_isFinished)
        {
            return null;
        }

        var block = new RowBlock(_columns.Count);
        try
        {
            _cancel.ThrowIfCancellationRequested();
            Fill(_stream ?? Start(), block);
        }
        catch (Exception failure)
        {
            block.Dispose();
            _cancel.ThrowIfCancellationRequested();
            throw PostgresErrors.Explain(failure, _label);
        }

        if (block.Count > 0)
        {
            return block;
        }

        block.Dispose();
        return null;
    }

    public void Dispose()
    {
        _cancellation.Dispose();
        if (!_isFinished)
        {
            // Npgsql would read the rest, however much that is.
            _line.Cut();
        }

        try
        {
            _stream?.Dispose();
        }
        catch (Exception failure) when (!_isFinished && failure is NpgsqlException or InvalidOperationException)
        {
            // It has met the cut, or what the read has reported already.
        }
    }

    private NpgsqlRawCopyStream Start()
    {
        _stream = _connection.BeginRawBinaryCopy($"COPY (\n{_query}\n) TO STDOUT (FORMAT binary)");

        // The header comes with the first row, and is the same whatever the rows are.
        _stream.ReadExactly(stackalloc byte[HeaderBytes]);
        _stream.ReadTimeout = (int)_patience.TotalMilliseconds;
        return _stream;
    }

    /// <summary>No read passes the end of a row, since the server sends each as a message of its own.</summary>
    [MethodImpl(Hot.Loop)]
    private void Fill(NpgsqlRawCopyStream stream, RowBlock block)
    {
        var (tuples, columns) = (block.Tuples, _columns.Count);
        while (!block.IsFull)
        {
            var start = tuples.Length;
            var held = Hold(stream, tuples, start + CountBytes);
            var count = BinaryPrimitives.ReadInt16BigEndian(held[start..]);
            if (count == Trailer)
            {
                block.AbandonRow();
                _isFinished = stream.Read(stackalloc byte[1]) == 0 ? true : throw Garbled();
                return;
            }

            var end = count == columns ? start + CountBytes : throw Garbled();
            for (var column = 0; column < columns; column++)
            {
                held = held.Length < end + LengthBytes ? Hold(stream, tuples, end + LengthBytes) : held;
                var length = Math.Max(BinaryPrimitives.ReadInt32BigEndian(held[end..]), 0);
                end += length <= Limits.TableRowBytes - (end - start) ? LengthBytes + length : throw TooLarge(column, length);
            }

            if (held.Length != end && Hold(stream, tuples, end).Length != end)
            {
                throw Garbled();
            }

            block.EndRow();
        }
    }

    /// <summary>Reads until the buffer is at least this long, and returns all of it.</summary>
    [MethodImpl(Hot.Loop)]
    private static Span<byte> Hold(NpgsqlRawCopyStream stream, ByteBuffer tuples, int length)
    {
        while (tuples.Length < length)
        {
            var read = stream.Read(tuples.GetSpan(length - tuples.Length));
            tuples.Advance(read > 0 ? read : throw new EndOfStreamException());
        }

        return tuples.Span;
    }

    private RunException TooLarge(int column, int length) => new(
        $"{_label}: a row is larger than the limit of {Limits.TableRowBytes >> 20} MiB, with {length} bytes in "
        + $"`{_columns[column].Name}`. Leave the column out with `select`, or the row with `filter`.");

    private RunException Garbled() =>
        new($"{_label}: the server sent something other than rows of {_columns.Count} columns. Were they changed during the run?");
}
