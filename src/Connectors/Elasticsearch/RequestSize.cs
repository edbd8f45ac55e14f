namespace ActorEtl.Connectors.Elasticsearch;

/// <summary>
/// How large a request may be. A server or proxy says "too large" with 413, but also by hanging up, timing out or
/// answering 429: so every outage halves the size, and every finished write wins some back. Writers race here
/// without a lock, since any of their values will do.
/// </summary>
internal sealed class RequestSize
{
    public const int Largest = 5 << 20;

    private const int Smallest = 16 << 10;

    private int _ceiling = Largest;

    public int Bytes { get; private set; } = Largest;

    public void WasTooLarge(int bytes) => Bytes = _ceiling = Math.Clamp(bytes / 2, Smallest, _ceiling);

    public void Failed(int bytes) => Bytes = Math.Max(Math.Min(bytes, Bytes) / 2, Smallest);

    public void Succeeded() => Bytes = Math.Min(Bytes + (Bytes / 4), _ceiling);
}
