namespace ActorEtl.Connectors.Elasticsearch;

/// <summary>
/// Maps any version into the server's, which cannot be negative, and keeps their order. Indexes store the result:
/// a change here needs a new <see cref="Mapping.Format"/>.
/// </summary>
internal static class ExternalVersion
{
    private const long Zero = 1L << 62;
    private const long Exact = 1L << 61;

    /// <summary>2^59: above any count of writes that the server has kept itself, and below or at every mapped version.</summary>
    public static long Lowest { get; } = Of(long.MinValue);

    /// <summary>One to one up to 2^61 either way. Beyond that, four neighbours share a number, and so count as equal.</summary>
    public static long Of(long version) => Zero + version switch
    {
        > Exact => Exact + ((version - Exact) >> 2),
        < -Exact => -Exact + ((version + Exact) >> 2),
        _ => version,
    };
}
