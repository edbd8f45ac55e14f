using System.Text.Json;
using System.Text.Json.Nodes;

namespace ActorEtl.Kit;

/// <summary>An index's mapping: it refuses documents that do not fit, and guesses the fields that it lacks.</summary>
internal sealed class StandInMapping(string errorType, Func<int> fieldLimit)
{
    private static readonly string[] Metadata =
        ["_id", "_index", "_source", "_routing", "_version", "_seq_no", "_field_names", "_ignored"];

    private static readonly string[] Parameters =
        ["type", "properties", "dynamic", "enabled", "fields", "ignore_above", "ignore_malformed", "index", "analyzer"];

    // A refused document leaves no field behind.
    private readonly List<(JsonObject Fields, string Name)> _guesses = [];

    public JsonObject Root { get; private set; } = [];

    public void Merge(JsonObject update)
    {
        var merged = Root.DeepClone().AsObject();
        foreach (var (key, value) in StandInJson.Object(update.ToJsonString(), "_meta", "dynamic", "enabled", "properties"))
        {
            if (key == "properties")
            {
                MergeFields(merged, value.AsObject());
            }
            else
            {
                merged[key] = value?.DeepClone();
            }
        }

        if (Metadata.FirstOrDefault(name => merged["properties"]?[name] is not null) is { } taken)
        {
            throw Malformed($"Field [{taken}] is defined more than once");
        }

        EnsureWithinLimit(merged);
        Root = merged;
    }

    public void Admit(string source)
    {
        _guesses.Clear();
        try
        {
            using var document = JsonDocument.Parse(source, StandInJson.Strict);
            var root = document.RootElement;
            Admit(Root, "", root.ValueKind == JsonValueKind.Object ? root : throw new JsonException(), "true");
            if (_guesses.Count > 0)
            {
                EnsureWithinLimit(Root);
            }
        }
        catch (Exception refusal) when (refusal is JsonException or StandInError)
        {
            _guesses.ForEach(guess => guess.Fields.Remove(guess.Name));
            throw refusal as StandInError ?? new StandInError(400, errorType, "failed to parse", refusal.Message);
        }
    }

    private static void MergeFields(JsonObject parent, JsonObject update)
    {
        var fields = FieldsOf(parent);
        foreach (var (path, definition) in update)
        {
            var parts = Split(path, "mapper_parsing_exception");
            var field = parts is [_, var rest]
                ? new JsonObject { ["properties"] = new JsonObject { [rest] = definition.DeepClone() } }
                : definition.AsObject();
            var type = TypeOf(StandInJson.Object(field.ToJsonString(), Parameters));
            if (type != "object" && !StandInValues.Types.Contains(type))
            {
                throw Malformed($"No handler for type [{type}] declared on field [{path}]");
            }

            if (fields[parts[0]] is JsonObject old && TypeOf(old) != type)
            {
                throw StandInError.Illegal($"mapper [{parts[0]}] cannot be changed from type [{TypeOf(old)}] to [{type}]");
            }

            var target = (fields[parts[0]] ??= new JsonObject()).AsObject();
            foreach (var (key, value) in field.Where(entry => entry.Key != "properties"))
            {
                target[key] = value.DeepClone();
            }

            if (field["properties"] is JsonObject inner)
            {
                MergeFields(target, inner);
            }
        }
    }

    private void Admit(JsonObject field, string path, JsonElement value, string dynamic)
    {
        switch (value.ValueKind, TypeOf(field))
        {
            case (JsonValueKind.Null, _):
            case var _ when field["enabled"]?.ToString() == "false":
                break;
            case (JsonValueKind.Array, _):
                value.EnumerateArray().ToList().ForEach(element => Admit(field, path, element, dynamic));
                break;
            case (JsonValueKind.Object, "object"):
                foreach (var member in value.EnumerateObject())
                {
                    AdmitMember(field, path, member.Name, member.Value, field["dynamic"]?.ToString() ?? dynamic);
                }

                break;
            case (_, "object"):
                throw new StandInError(
                    400, errorType, $"object mapping for [{path}] tried to parse field as object, but found a concrete value");
            case var (kind, type):
                var isLenient = kind != JsonValueKind.Object && field["ignore_malformed"]?.ToString() == "true";
                if (!isLenient && StandInValues.Objection(type, value, (int?)field["ignore_above"]) is { } cause)
                {
                    throw new StandInError(400, errorType, $"failed to parse field [{path}] of type [{type}]", cause);
                }

                foreach (var (name, twin) in field["fields"]?.AsObject() ?? [])
                {
                    Admit(twin.AsObject(), $"{path}.{name}", value, dynamic);
                }

                break;
        }
    }

    private void AdmitMember(JsonObject parent, string path, string name, JsonElement value, string dynamic)
    {
        if (Split(name, errorType) is [var first, var rest])
        {
            var nested = new Dictionary<string, JsonElement> { [rest] = value };
            (name, value) = (first, JsonSerializer.SerializeToElement(nested, StandInJson.Style));
        }

        if (path == "" && Metadata.Contains(name))
        {
            throw new StandInError(400, errorType, $"Field [{name}] is a metadata field and cannot be added inside a document.");
        }

        var field = parent["properties"]?[name]?.AsObject();
        if (field is null && dynamic == "strict")
        {
            var reason = $"mapping set to strict, dynamic introduction of [{name}] is not allowed";
            throw new StandInError(400, "strict_dynamic_mapping_exception", reason);
        }

        if (field is null && dynamic == "true" && (field = StandInValues.Guess(value)) is not null)
        {
            FieldsOf(parent)[name] = field;
            _guesses.Add((FieldsOf(parent), name));
        }

        if (field is not null)
        {
            Admit(field, path == "" ? name : $"{path}.{name}", value, dynamic);
        }
    }

    private void EnsureWithinLimit(JsonObject root)
    {
        if (Count(root) > fieldLimit())
        {
            throw StandInError.Illegal($"Limit of total fields [{fieldLimit()}] has been exceeded");
        }

        static int Count(JsonNode field) =>
            (field["properties"] ?? field["fields"])?.AsObject().Sum(inner => 1 + Count(inner.Value)) ?? 0;
    }

    private static string[] Split(string name, string errorType) =>
        name.Split('.', 2) is var parts && !parts.Any(string.IsNullOrWhiteSpace)
        ? parts
        : throw new StandInError(400, errorType, "failed to parse", "field name cannot be an empty string");

    private static JsonObject FieldsOf(JsonObject parent) => (parent["properties"] ??= new JsonObject()).AsObject();

    private static string TypeOf(JsonObject field) => (string?)field["type"] ?? "object";

    private static StandInError Malformed(string reason) =>
        new(400, "mapper_parsing_exception", $"Failed to parse mapping: {reason}");
}
