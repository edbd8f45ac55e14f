using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace ActorEtl.Kit;

internal sealed record StandInCall(
    string Method, string[] Path, Dictionary<string, string> Query, string? ContentType, string Body);

internal sealed record StandInAnswer(JsonObject Body, int Status = 200);

internal sealed class StandInError(int status, string type, string reason, string? cause = null) : Exception(reason)
{
    public int Status => status;

    public static StandInError Illegal(string reason) => new(400, "illegal_argument_exception", reason);

    public static StandInError Invalid(string reason) =>
        new(400, "action_request_validation_exception", $"Validation Failed: 1: {reason};");

    public JsonObject ToJson()
    {
        var error = new JsonObject { ["type"] = type, ["reason"] = Message };
        if (cause is not null)
        {
            error["caused_by"] = Illegal(cause).ToJson();
        }

        return error;
    }

    public StandInAnswer ToAnswer()
    {
        var error = ToJson();
        error.Insert(0, "root_cause", new JsonArray(ToJson()));
        return new StandInAnswer(new JsonObject { ["error"] = error, ["status"] = status }, status);
    }
}

/// <summary>A source in a reply, byte for byte as it was sent.</summary>
[JsonConverter(typeof(Converter))]
internal sealed record RawJson(string Text)
{
    public static JsonNode Of(string text) => JsonValue.Create(new RawJson(text));

    internal sealed class Converter : JsonConverter<RawJson>
    {
        public override RawJson Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            new(JsonElement.ParseValue(ref reader).GetRawText());

        public override void Write(Utf8JsonWriter writer, RawJson value, JsonSerializerOptions options) =>
            writer.WriteRawValue(value.Text, skipInputValidation: true);
    }
}

internal static class StandInJson
{
    public static JsonSerializerOptions Style { get; } = new()
    {
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
        MaxDepth = 1024,
        TypeInfoResolver = new DefaultJsonTypeInfoResolver(),
    };

    public static JsonSerializerOptions Pretty { get; } = new(Style) { WriteIndented = true };

    /// <summary>The server refuses a repeated key anywhere, even in a field that it does not index.</summary>
    public static JsonDocumentOptions Strict { get; } = new() { MaxDepth = 1000, AllowDuplicateProperties = false };

    /// <summary>Reads an object that may have only these keys.</summary>
    public static JsonObject Object(string text, params string[] keys)
    {
        var json = text.Length == 0 ? [] : JsonNode.Parse(text, documentOptions: Strict).AsObject();
        return json.Select(entry => entry.Key).Except(keys).FirstOrDefault() is { } unknown
            ? throw StandInError.Illegal($"unknown key [{unknown}]")
            : json;
    }

    /// <summary>`filter_path`: keeps what the paths name. An object or array with nothing left in it goes too.</summary>
    public static JsonNode? Filter(JsonNode? node, IReadOnlyList<string[]> paths)
    {
        switch (node)
        {
            case var _ when paths.Any(path => path.Length == 0):
                return node?.DeepClone();
            case JsonArray array:
                var elements = new JsonArray(
                    [.. array.Select(element => Filter(element, paths)).Where(element => element is not null)]);
                return elements.Count > 0 ? elements : null;
            case JsonObject map when paths.Count > 0:
                var kept = new JsonObject();
                foreach (var (key, value) in map)
                {
                    var below = paths.Where(path => path[0] == "*" || path[0] == key).Select(path => path[1..]);
                    if (Filter(value, [.. below]) is { } child)
                    {
                        kept[key] = child;
                    }
                }

                return kept.Count > 0 ? kept : null;
            default:
                return null;
        }
    }
}
