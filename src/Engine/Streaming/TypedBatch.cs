using System.Buffers;
using ActorEtl.Engine.Deciding;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Engine.Streaming;

/// <summary>The rows of a batch of records. Disposing it gives their memory back, and leaves the records and the account.</summary>
internal sealed class TypedBatch(RecordBatch records, IReadOnlyList<Route> routes) : IDisposable
{
    private TypedChange[] _changes = ArrayPool<TypedChange>.Shared.Rent(Math.Max(records.Count, 1));
    private int _count;

    public RecordBatch Records => records;

    public BatchAccount Account { get; } = new(records, routes);

    public ByteBuffer Rows { get; } = new(records.ByteCount);

    public ArraySegment<TypedChange> Changes => new(_changes, 0, _count);

    public ReadOnlyMemory<byte> RowOf(in TypedChange change) => Rows.Memory.Slice(change.RowStart, change.RowLength);

    public void Add(in TypedChange change)
    {
        if (_count == _changes.Length)
        {
            var larger = ArrayPool<TypedChange>.Shared.Rent(2 * _count);
            _changes.CopyTo(larger, 0);
            ArrayPool<TypedChange>.Shared.Return(_changes);
            _changes = larger;
        }

        _changes[_count++] = change;
    }

    public void Fail(int record, int route, string reason) => Account.Settle(record, route, Outcome.DeadLetter, reason);

    public void NoteAdjustments(in Decoded decoded) => Account.NoteAdjustments(decoded);

    public void Dispose()
    {
        Rows.Dispose();
        ArrayPool<TypedChange>.Shared.Return(Interlocked.Exchange(ref _changes, []));
    }
}
