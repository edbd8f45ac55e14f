using System.Globalization;
using System.Net;
using ActorEtl.Shared;

namespace ActorEtl.Engine.Clustering;

internal readonly record struct HostAndPort(string Host, int Port)
{
    public bool IsLoopback => IPAddress.TryParse(Host, out var address) && IPAddress.IsLoopback(address);

    public static HostAndPort Parse(string text, string variable)
    {
        var colon = text.LastIndexOf(':');
        var host = colon < 0 ? "" : text[..colon].Trim().Trim('[', ']').ToLowerInvariant();
        if (Uri.CheckHostName(host) == UriHostNameType.Unknown
            || !ushort.TryParse(text.AsSpan(colon + 1), CultureInfo.InvariantCulture, out var port))
        {
            throw new UsageException($"{variable} must be host:port, such as 127.0.0.1:4053, not `{text}`.");
        }

        if (host is "0.0.0.0" or "::")
        {
            throw new UsageException($"{variable} must name an address at which other nodes can reach the node, not {host}.");
        }

        // Nodes know each other by the spelling of their address.
        return new HostAndPort(host == "localhost" ? "127.0.0.1" : host, port);
    }

    public override string ToString() => Host.Contains(':') ? $"[{Host}]:{Port}" : $"{Host}:{Port}";
}

/// <summary>Where a node listens, and whom it joins. Without seeds it founds a cluster of its own.</summary>
internal sealed record NodeAddresses(HostAndPort Listen, IReadOnlyList<HostAndPort> Seeds)
{
    public static NodeAddresses Alone { get; } = new(new HostAndPort("127.0.0.1", 0), []);

    /// <summary>Whether it names a node other than this one.</summary>
    public bool JoinsOthers => Seeds.Any(seed => seed != Listen);

    public static NodeAddresses From(Func<string, string?> variables)
    {
        var listen = variables("ACTORETL_LISTEN") is { Length: > 0 } text
            ? HostAndPort.Parse(text, "ACTORETL_LISTEN")
            : Alone.Listen;
        if (!listen.IsLoopback && variables("ACTORETL_INSECURE_CLUSTER") != "true")
        {
            throw new UsageException(
                $"ACTORETL_LISTEN is {listen}, which is not loopback, " +
                "and traffic between nodes is neither authenticated nor encrypted. " +
                "On a network that only the nodes can reach, set ACTORETL_INSECURE_CLUSTER=true.");
        }

        var seeds = (variables("ACTORETL_SEEDS") ?? "")
            .Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
        return new NodeAddresses(listen, [.. seeds.Select(seed => HostAndPort.Parse(seed, "ACTORETL_SEEDS"))]);
    }
}
