using System.Buffers;
using ActorEtl.Shared;

namespace ActorEtl.Connectors.Files;

/// <summary>The unread start of a text, never much more than the largest record, and the line that it is on.</summary>
internal sealed class TextWindow(Stream text) : IDisposable
{
    private const int ChunkBytes = 64 << 10;
    private const int MaxBytes = Limits.RecordBytes + ChunkBytes;

    private byte[] _bytes = ArrayPool<byte>.Shared.Rent(ChunkBytes);
    private int _start, _end;
    private bool _afterReturn;

    /// <summary>Valid until the window is extended.</summary>
    public ReadOnlySpan<byte> Bytes => _bytes.AsSpan(_start.._end);

    /// <summary>The window holds all the rest of the text.</summary>
    public bool ReachesEnd { get; private set; }

    public long Line { get; private set; } = 1;

    /// <summary>Shows more of the text. False when nothing changed: it is all shown already, or the window is full.</summary>
    public bool Extend()
    {
        var length = _end - _start;
        if (ReachesEnd || length >= MaxBytes)
        {
            return false;
        }

        // Doubling keeps the work linear for callers that start again from the front.
        var wanted = Math.Clamp(2 * length, ChunkBytes, MaxBytes);
        var target = wanted > _bytes.Length ? ArrayPool<byte>.Shared.Rent(wanted) : _bytes;
        Bytes.CopyTo(target);
        if (target != _bytes)
        {
            ArrayPool<byte>.Shared.Return(_bytes);
        }

        (_bytes, _start, _end) = (target, 0, length);
        _end += text.ReadAtLeast(_bytes.AsSpan(length..wanted), wanted - length, throwOnEndOfStream: false);
        ReachesEnd = _end < wanted;
        return true;
    }

    /// <summary>The first bytes of the window: fewer only at the end of the text, or past the window's size.</summary>
    public ReadOnlySpan<byte> Peek(int count)
    {
        while (Bytes.Length < count && Extend())
        {
        }

        return Bytes[..Math.Min(count, Bytes.Length)];
    }

    /// <summary>The line of the byte at this index. A line ends with LF, CRLF or CR.</summary>
    public long LineAt(int index)
    {
        var passed = Bytes[..index];
        var returns = passed.Count((byte)'\r');
        var pairs = (returns > 0 ? passed.Count("\r\n"u8) : 0) + (_afterReturn && passed is [(byte)'\n', ..] ? 1 : 0);
        return Line + passed.Count((byte)'\n') + returns - pairs;
    }

    public ReadOnlySpan<byte> Take(int count)
    {
        var taken = Bytes[..count];
        if (count > 0)
        {
            (Line, _afterReturn) = (LineAt(count), taken[^1] == '\r');
            _start += count;
        }

        return taken;
    }

    /// <summary>Passes all of these bytes, and returns the first other one; -1 at the end.</summary>
    public int SkipAll(SearchValues<byte> bytes) => SkipUntil(bytes, isListed: false);

    /// <summary>Passes everything before the first of these bytes, and returns that; -1 at the end.</summary>
    public int SkipTo(SearchValues<byte> bytes) => SkipUntil(bytes, isListed: true);

    public void Dispose()
    {
        text.Dispose();
        ArrayPool<byte>.Shared.Return(Interlocked.Exchange(ref _bytes, []));
    }

    private int SkipUntil(SearchValues<byte> bytes, bool isListed)
    {
        do
        {
            var at = isListed ? Bytes.IndexOfAny(bytes) : Bytes.IndexOfAnyExcept(bytes);
            Take(at < 0 ? Bytes.Length : at);
        }
        while (Bytes.IsEmpty && Extend());

        return Bytes.IsEmpty ? -1 : Bytes[0];
    }
}
