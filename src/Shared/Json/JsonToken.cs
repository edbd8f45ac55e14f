using System.Text.Json;
using System.Text.Unicode;

namespace ActorEtl.Shared.Json;

/// <summary>One value as it was sent. The default is a missing one.</summary>
/// <param name="bytes">The inside of a string; all of any other value.</param>
internal readonly ref struct JsonToken(JsonTokenType type, ReadOnlySpan<byte> bytes, bool isEscaped = false)
{
    public JsonTokenType Type { get; } = type;

    public ReadOnlySpan<byte> Bytes { get; } = bytes;

    public bool IsEscaped { get; } = isEscaped;

    public bool IsNull => Type is JsonTokenType.None or JsonTokenType.Null;

    public bool IsString => Type == JsonTokenType.String;

    public bool IsNested => Type is JsonTokenType.StartObject or JsonTokenType.StartArray;

    /// <summary>A string whose text is already plain.</summary>
    public static JsonToken OfText(ReadOnlySpan<byte> text) => new(JsonTokenType.String, text);

    /// <summary>The value that a reader of <paramref name="json"/> stands on. The reader moves to its end.</summary>
    public static JsonToken Read(scoped ref Utf8JsonReader reader, ReadOnlySpan<byte> json) =>
        TokenPlace.Read(ref reader).In(json);

    /// <summary>A string's text without NUL, or any other value as it was sent. Returns the cause of a fault, or null.</summary>
    public string? GetText(Scratch scratch, out ReadOnlySpan<byte> text, scoped ref bool removedNul)
    {
        text = Bytes;
        if (!Utf8.IsValid(Bytes))
        {
            return Causes.NotUtf8;
        }

        if (!IsEscaped)
        {
            return null;
        }

        var target = scratch.Take(Bytes.Length);
        var cause = JsonStrings.Unescape(Bytes, target, out var length, ref removedNul);
        text = target[..length];
        return cause;
    }

    /// <summary>As <see cref="GetText"/>, for a text that is only compared.</summary>
    public bool TryGetText(Scratch scratch, out ReadOnlySpan<byte> text)
    {
        var removedNul = false;
        return GetText(scratch, out text, ref removedNul) is null;
    }

    public override string ToString() => IsNull ? "null" : IsString ? $"\"{Causes.Show(Bytes)}\"" : Causes.Show(Bytes);
}

/// <summary>Where a token stands in its record: the form in which it can be kept in an array.</summary>
internal readonly record struct TokenPlace(int Start, int Length, JsonTokenType Type, bool IsEscaped)
{
    public static TokenPlace Read(ref Utf8JsonReader reader)
    {
        var (type, start) = (reader.TokenType, (int)reader.TokenStartIndex);
        if (type is JsonTokenType.StartObject or JsonTokenType.StartArray)
        {
            reader.Skip();
            return new TokenPlace(start, (int)reader.BytesConsumed - start, type, false);
        }

        var quote = type == JsonTokenType.String ? 1 : 0;
        return new TokenPlace(start + quote, reader.ValueSpan.Length, type, reader.ValueIsEscaped);
    }

    public JsonToken In(ReadOnlySpan<byte> json) => new(Type, json.Slice(Start, Length), IsEscaped);
}
