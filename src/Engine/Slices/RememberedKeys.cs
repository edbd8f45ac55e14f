using System.Runtime.InteropServices;
using ActorEtl.Engine.Deciding;
using ActorEtl.Engine.Protocol;
using Google.Protobuf;

namespace ActorEtl.Engine.Slices;

/// <summary>Turns keys' memories into their stored form, and back.</summary>
internal sealed class RememberedKeys(int capacity)
{
    private readonly byte[] _entries = GC.AllocateUninitializedArray<byte>(capacity * KeyEntry.Bytes);
    private readonly KeysRemembered _event = new();
    private int _length;

    public static (Grave? Grave, IReadOnlyList<Laggard>? Laggards) Read(KeyDetail detail) => (
        detail.Tombstone is null ? null : new Grave(Read(detail.Tombstone), Read(detail.Floor)),
        detail.Laggards.Count == 0
            ? null
            : [.. detail.Laggards.Select(laggard => new Laggard(laggard.Sink, Read(laggard.Holds)))]);

    public void Add(in KeyEntry entry, in KeyMemory memory)
    {
        MemoryMarshal.Write(_entries.AsSpan(_length), entry);
        if (memory.Grave is not null || memory.Laggards is not null)
        {
            _event.Details.Add(new KeyDetail
            {
                Key = ByteString.CopyFrom(MemoryMarshal.AsBytes(new ReadOnlySpan<KeyHash>(in entry.Key))),
                Tombstone = memory.Grave is null ? null : Store(memory.Grave.At),
                Floor = Store(memory.Grave?.Floor),
                Laggards = { (memory.Laggards ?? [])
                    .Select(laggard => new StoredLaggard { Sink = laggard.Sink, Holds = Store(laggard.Holds) }) },
            });
        }

        _length += KeyEntry.Bytes;
    }

    public KeysRemembered ToEvent()
    {
        _event.Entries = UnsafeByteOperations.UnsafeWrap(_entries.AsMemory(0, _length));
        return _event;
    }

    private static StoredPosition Store(Position at) =>
        new() { Incarnation = at.Incarnation, Partition = at.Partition, Offset = at.Offset, Timestamp = at.Timestamp };

    private static StoredMark? Store(Mark? mark) => mark is var (version, isMoment, content, at, since)
        ? new StoredMark { Version = version, IsMoment = isMoment, Content = content, At = Store(at), Since = since }
        : null;

    private static Position Read(StoredPosition at) => new(at.Incarnation, at.Partition, at.Offset, at.Timestamp);

    private static Mark? Read(StoredMark? mark) =>
        mark is null ? null : new Mark(mark.Version, mark.IsMoment, mark.Content, Read(mark.At), mark.Since);
}
