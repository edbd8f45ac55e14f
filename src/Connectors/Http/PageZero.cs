using System.Globalization;

namespace ActorEtl.Connectors.Http;

/// <summary>Finds signs that an API counts its pages from 0, in a reading that began with page 1.</summary>
internal static class PageZero
{
    public const string Advice = "If the API counts its pages from 0, set `paginate.start: 0`, or the first is skipped.";

    private static readonly string[] Envelopes = ["$", "$.meta", "$.page", "$.pagination"];

    private static readonly JsonPath[]
        Firsts = Usual("first"),
        Earlier = Usual("previous", "prev", "has_previous", "hasPrevious", "hasPreviousPage"),
        Totals = Usual("total", "total_count", "totalCount", "totalElements", "nbHits");

    /// <summary>Follows "page 1". Null if it shows no sign.</summary>
    public static string? SignOnFirst(Page page) =>
        LinkHeader.Find(page.Header("Link"), "prev") is not null
        || Firsts.Any(path => page.Find(path).SequenceEqual("false"u8))
        || Earlier.Any(path => page.Find(path) is [(byte)'t', ..] or [(byte)'"', _, _, ..])
            ? "says that another comes before it"
            : null;

    /// <summary>The same for the last page.</summary>
    /// <param name="items">Of all pages.</param>
    /// <param name="isInTotalPages">The API's own count of pages includes it.</param>
    public static string? SignOnLast(Page page, long items, bool isInTotalPages) =>
        TotalOf(page) is { } total && total > items ? $"is the last, after {items:N0} of the {total:N0} items that it counts"
        : isInTotalPages && page is { Number: > 1, Count: 0 } ? "is empty, though `total_pages` counts it"
        : null;

    private static JsonPath[] Usual(params string[] names) =>
        [.. Envelopes.SelectMany(_ => names, (envelope, name) => JsonPath.Parse($"{envelope}.{name}"))];

    private static long? TotalOf(Page page) => Totals.Select(path => JsonPath.TextOf(page.Find(path)))
        .Append(page.Header("X-Total-Count"))
        .Select(text => long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var total) ? total : (long?)null)
        .FirstOrDefault(total => total is not null);
}
