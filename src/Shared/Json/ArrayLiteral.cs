using System.Text;

namespace ActorEtl.Shared.Json;

/// <summary>Walks PostgreSQL's spelling of an array of one dimension: <c>{a,"b c",NULL}</c>.</summary>
/// <param name="inside">What stands between the braces.</param>
internal ref struct ArrayLiteral(ReadOnlySpan<byte> inside, Scratch scratch)
{
    private Cursor _text = new(inside.Trim(JsonSyntax.Whitespace));
    private bool _afterComma;

    public readonly bool AtEnd => _text.AtEnd && !_afterComma;

    /// <summary>False when the text is no such array. An element is valid until the next call.</summary>
    public bool TryNext(out JsonToken element)
    {
        _text.SkipWhitespace();
        var isValid = _text.Take('"') ? TryReadQuoted(out element) : TryReadBare(out element);
        _text.SkipWhitespace();
        _afterComma = _text.Take(',');
        return isValid && (_afterComma || _text.AtEnd);
    }

    private bool TryReadBare(out JsonToken element)
    {
        var end = _text.Rest.IndexOfAny(",\"{}\\"u8);
        var bare = _text.TakeBytes(end < 0 ? _text.Rest.Length : end).TrimEnd(JsonSyntax.Whitespace);
        element = Ascii.EqualsIgnoreCase(bare, "NULL"u8) ? default : JsonToken.OfText(bare);
        return !bare.IsEmpty;
    }

    private bool TryReadQuoted(out JsonToken element)
    {
        var target = scratch.Take(_text.Rest.Length);
        var length = 0;
        while (_text.Rest.Length > 1 && _text.Next != '"')
        {
            _text.Take('\\');
            target[length++] = _text.TakeBytes(1)[0];
        }

        element = JsonToken.OfText(target[..length]);
        return _text.Take('"');
    }
}
