using System.Buffers;

namespace ActorEtl.Shared.Rows;

/// <summary>A growing buffer that can be patched and cut back. Growing or disposing it invalidates its spans.</summary>
internal sealed class ByteBuffer(int capacity = 256) : IBufferWriter<byte>, IDisposable
{
    private byte[] _bytes = Pool<byte>.Rent(capacity);

    public int Length { get; private set; }

    public Span<byte> Span => _bytes.AsSpan(0, Length);

    public Memory<byte> Memory => _bytes.AsMemory(0, Length);

    /// <summary>Adds <paramref name="count"/> bytes for the caller to fill.</summary>
    public Span<byte> Append(int count)
    {
        Reserve(count);
        var added = _bytes.AsSpan(Length, count);
        Length += count;
        return added;
    }

    public void Append(ReadOnlySpan<byte> bytes) => bytes.CopyTo(Append(bytes.Length));

    public void AppendByte(byte value) => Append(1)[0] = value;

    public void Truncate(int length) => Length = length;

    public void Advance(int count) => Length += count;

    public Memory<byte> GetMemory(int sizeHint = 0)
    {
        Reserve(Math.Max(sizeHint, 1));
        return _bytes.AsMemory(Length);
    }

    public Span<byte> GetSpan(int sizeHint = 0)
    {
        Reserve(Math.Max(sizeHint, 1));
        return _bytes.AsSpan(Length);
    }

    public void Dispose()
    {
        Pool<byte>.Return(Interlocked.Exchange(ref _bytes, []));
        Length = 0;
    }

    private void Reserve(int count)
    {
        if (_bytes.Length - Length < count)
        {
            Grow(count);
        }
    }

    private void Grow(int count)
    {
        var larger = Pool<byte>.Rent(Math.Max(checked(Length + count), (int)Math.Min(1.5 * Length, Array.MaxLength)));
        Span.CopyTo(larger);
        Pool<byte>.Return(_bytes);
        _bytes = larger;
    }
}
