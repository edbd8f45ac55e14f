using System.Buffers.Text;
using System.Globalization;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace ActorEtl.Kit;

/// <summary>What each type of field takes, with the server's coercions.</summary>
internal static partial class StandInValues
{
    private const int TermBytes = 32_766;

    public static readonly string[] Types =
        ["text", "keyword", "boolean", "byte", "short", "integer", "long", "float", "double", "date", "date_nanos", "binary"];

    /// <summary>Why a field of this type refuses a value that is neither null nor an array, or null.</summary>
    public static string? Objection(string type, JsonElement value, int? ignoreAbove)
    {
        if (value.ValueKind == JsonValueKind.Object)
        {
            return "Expected a value but found START_OBJECT";
        }

        var text = value.ValueKind == JsonValueKind.String ? value.GetString() : value.GetRawText();
        var number = double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var parsed)
            ? parsed
            : double.NaN;
        var fits = type switch
        {
            "text" => true,
            "keyword" => text.Length > ignoreAbove || Encoding.UTF8.GetByteCount(text) <= TermBytes,
            "boolean" => text is "true" or "false" or "",
            "binary" => Base64.IsValid(text),
            "date" => Moment(text) is not null || long.TryParse(text, out _),
            "date_nanos" => Moment(text)?.Year is >= 1970 and < 2262,
            _ when text == "" => true,
            "byte" => number is >= sbyte.MinValue and <= sbyte.MaxValue,
            "short" => number is >= short.MinValue and <= short.MaxValue,
            "integer" => number is >= int.MinValue and <= int.MaxValue,
            "long" => long.TryParse(text, out _) || Math.Abs(number) < long.MaxValue,
            "float" => float.IsFinite((float)number),
            _ => double.IsFinite(number),
        };
        return fits ? null : $"[{string.Concat(text.EnumerateRunes().Take(40))}] is no value of type [{type}]";
    }

    /// <summary>The field that dynamic mapping makes for a value; none for null or an empty array.</summary>
    public static JsonObject? Guess(JsonElement value) => value.ValueKind switch
    {
        JsonValueKind.Null => null,
        JsonValueKind.Array => value.EnumerateArray().Select(Guess).FirstOrDefault(field => field is not null),
        JsonValueKind.Object => [],
        JsonValueKind.Number => new() { ["type"] = value.TryGetInt64(out _) ? "long" : "float" },
        JsonValueKind.String when Moment(value.GetString()) is not null => new() { ["type"] = "date" },
        JsonValueKind.String =>
            JsonNode.Parse("""{"type":"text","fields":{"keyword":{"type":"keyword","ignore_above":256}}}""").AsObject(),
        _ => new() { ["type"] = "boolean" },
    };

    private static DateTimeOffset? Moment(string text) =>
        StrictDateOptionalTime().IsMatch(text)
        && DateTimeOffset.TryParse(text, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal, out var moment)
            ? moment
            : null;

    [GeneratedRegex(@"^\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d:?\d\d)?)?$")]
    private static partial Regex StrictDateOptionalTime();
}
