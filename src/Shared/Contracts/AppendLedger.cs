using System.Buffers.Binary;

namespace ActorEtl.Shared.Contracts;

/// <summary>
/// Which records of a route without a key have landed: one bit for each offset, in pages. A sink loads the pages that
/// a batch touches and stores them with its rows, in one transaction. Bits rather than a high-water mark, because a
/// replayed dead letter lands after the records that followed it.
/// </summary>
internal sealed class AppendLedger
{
    private const int OffsetsPerPage = 4096;

    public Dictionary<LedgerPage, byte[]> Pages { get; } = [];

    public static LedgerPage PageOf(RecordId id)
    {
        Span<byte> stream = stackalloc byte[16];
        BinaryPrimitives.WriteUInt128BigEndian(stream, id.Stream);
        return new LedgerPage(new Guid(stream, bigEndian: true), id.Offset / OffsetsPerPage);
    }

    public bool Contains(RecordId id)
    {
        var bit = (int)(id.Offset % OffsetsPerPage);
        return Pages.TryGetValue(PageOf(id), out var bits) && bit / 8 < bits.Length && (bits[bit / 8] & (1 << (bit % 8))) != 0;
    }

    public void Add(RecordId id)
    {
        var (page, bit) = (PageOf(id), (int)(id.Offset % OffsetsPerPage));
        var bits = Pages.GetValueOrDefault(page, []);
        Array.Resize(ref bits, Math.Max(bits.Length, (bit / 8) + 1));
        bits[bit / 8] |= (byte)(1 << (bit % 8));
        Pages[page] = bits;
    }
}

internal readonly record struct LedgerPage(Guid Stream, long Number);
