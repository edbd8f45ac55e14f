using System.Globalization;
using System.Text;
using System.Text.Unicode;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Shared.Json;

/// <summary>
/// The insides of JSON strings whose grammar a reader has checked. The reader checks neither UTF-8 nor surrogates,
/// and can unescape only the token that it stands on. Each method returns the cause of a fault, or null.
/// </summary>
internal static class JsonStrings
{
    private const byte Backslash = (byte)'\\';

    private static ReadOnlySpan<byte> EscapeLetters => "\"\\bfnrt"u8;

    private static ReadOnlySpan<byte> EscapedBytes => "\"\\\b\f\n\r\t"u8;

    /// <summary>Writes the text without NUL. It is never longer than its source.</summary>
    public static string? Unescape(ReadOnlySpan<byte> source, Span<byte> target, out int length, ref bool removedNul)
    {
        length = 0;
        while (source.IndexOf(Backslash) is >= 0 and var plain)
        {
            source[..plain].CopyTo(target[length..]);
            source = source[plain..];
            if (!TryReadEscape(ref source, out var rune))
            {
                return Causes.LoneSurrogate;
            }

            removedNul |= rune.Value == 0;
            length += plain + (rune.Value == 0 ? 0 : rune.EncodeToUtf8(target[(length + plain)..]));
        }

        source.CopyTo(target[length..]);
        length += source.Length;
        return null;
    }

    /// <summary>Appends the string in quotes, with only the escapes that JSON requires.</summary>
    public static string? WriteCanonical(ReadOnlySpan<byte> source, bool isEscaped, ByteBuffer target, ref bool removedNul)
    {
        if (!Utf8.IsValid(source))
        {
            return Causes.NotUtf8;
        }

        target.AppendByte((byte)'"');
        while (isEscaped && source.IndexOf(Backslash) is >= 0 and var plain)
        {
            target.Append(source[..plain]);
            source = source[plain..];
            if (!TryReadEscape(ref source, out var rune))
            {
                return Causes.LoneSurrogate;
            }

            removedNul |= rune.Value == 0;
            WriteCanonical(rune, target);
        }

        target.Append(source);
        target.AppendByte((byte)'"');
        return null;
    }

    /// <summary>Appends plain UTF-8 text without NUL as a canonical string.</summary>
    public static void Quote(ReadOnlySpan<byte> text, ByteBuffer target)
    {
        target.AppendByte((byte)'"');
        foreach (var unit in text)
        {
            if (unit < 0x80)
            {
                WriteCanonical(new Rune(unit), target);
            }
            else
            {
                target.AppendByte(unit);
            }
        }

        target.AppendByte((byte)'"');
    }

    private static void WriteCanonical(Rune rune, ByteBuffer target)
    {
        if (rune.Value is >= ' ' and not ('"' or '\\'))
        {
            target.Advance(rune.EncodeToUtf8(target.GetSpan(4)));
        }
        else if (EscapedBytes.IndexOf((byte)rune.Value) is >= 0 and var letter)
        {
            target.Append([Backslash, EscapeLetters[letter]]);
        }
        else if (rune.Value != 0)
        {
            target.Append(@"\u"u8);
            rune.Value.TryFormat(target.Append(4), out _, "x4", CultureInfo.InvariantCulture);
        }
    }

    private static bool TryReadEscape(ref ReadOnlySpan<byte> source, out Rune rune)
    {
        if (source[1] != 'u')
        {
            rune = new Rune(source[1] == '/' ? '/' : EscapedBytes[EscapeLetters.IndexOf(source[1])]);
            source = source[2..];
            return true;
        }

        var unit = ReadUnit(ref source);
        return char.IsHighSurrogate(unit) && source.StartsWith(@"\u"u8)
            ? Rune.TryCreate(unit, ReadUnit(ref source), out rune)
            : Rune.TryCreate(unit, out rune);
    }

    private static char ReadUnit(ref ReadOnlySpan<byte> source)
    {
        var unit = ushort.Parse(source[2..6], NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture);
        source = source[6..];
        return (char)unit;
    }
}
