using System.Buffers;
using System.Buffers.Text;
using System.Globalization;
using System.Text;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Shared.Json;

/// <summary>Reads single values from trimmed text that is not empty. Each method returns the cause of a fault, or null.</summary>
internal static class Scalars
{
    // Every whole number of up to 15 digits is a double.
    public const int ExactDoubleDigits = 15;

    private static readonly string[] Truths = ["true", "t", "yes", "y", "on"], Falsehoods = ["false", "f", "no", "n", "off"];

    public static string? ParseBool(ReadOnlySpan<byte> text, out bool value)
    {
        value = IsAnyOf(text, Truths);
        if (value || IsAnyOf(text, Falsehoods))
        {
            return null;
        }

        var isBit = ParseInteger(text, 0, 1, out var bit) is null;
        value = bit == 1;
        return isBit ? null : "is neither true nor false";
    }

    public static string? ParseInteger(ReadOnlySpan<byte> text, long min, long max, out long value)
    {
        if (text.Length > 18 || !Utf8Parser.TryParse(text, out value, out var read) || read < text.Length)
        {
            value = 0;
            var cause = !JsonNumber.TryParse(text, out var number) ? Causes.NotANumber
                : number.NeededScale > 0 ? "has a fraction"
                : !number.TryShift(0, out value) ? Causes.OutOfRange
                : null;
            if (cause is not null)
            {
                return cause;
            }
        }

        return value < min || value > max ? Causes.OutOfRange : null;
    }

    public static string? ParseDouble(ReadOnlySpan<byte> text, out double value)
    {
        if (!JsonNumber.TryParse(text, out var number))
        {
            return ParseNonFinite(text, out value);
        }

        // Zero loses its sign, so that equal values have equal bytes.
        value = number.IsZero ? 0 : double.Parse(text, NumberStyles.Float, CultureInfo.InvariantCulture);
        var isLongInteger = number is { Magnitude: > ExactDoubleDigits, NeededScale: 0, HasExponent: false };
        return !double.IsFinite(value) || (value == 0 && !number.IsZero) ? Causes.OutOfRange
            : isLongInteger && !Spells(number, value, "R") && !Spells(number, value, "F0")
                ? "is a whole number that a double would round; use bigint or decimal"
            : null;
    }

    /// <param name="dropsZeros">Write 1.50 as 1.5, where the type has no scale: equal keys need equal bytes.</param>
    /// <param name="plain">Its digits, for <see cref="RowWriter.Decimal"/>.</param>
    public static string? ParseDecimal(
        ReadOnlySpan<byte> text, ColumnType type, bool dropsZeros, Scratch scratch, out ReadOnlySpan<byte> plain)
    {
        var cause = !JsonNumber.TryParse(text, out var number) ? Causes.NotANumber
            : type.Precision == 0 ? (number.IsWithinNumeric ? null : Causes.PastNumeric)
            : number.NeededScale > type.Scale ? $"has more than {type.Scale} digits after the point"
            : number.Magnitude > type.Precision - type.Scale ? Causes.OutOfRange
            : null;
        var scale = type.Precision > 0 ? type.Scale : dropsZeros ? number.NeededScale : number.SentScale;
        plain = cause is null ? number.ToPlain(scale, scratch) : default;
        return cause;
    }

    /// <summary>Reads a spelled moment or an epoch number.</summary>
    public static string? ParseMoment(ReadOnlySpan<byte> text, out Moment moment) =>
        MomentText.TryParseIso(text, out moment) ? null
        : JsonNumber.TryParse(text, out var epoch) ? Moment.FromEpoch(epoch, out moment)
        : MomentText.Parse(text, out moment);

    /// <param name="value">Sixteen bytes to fill.</param>
    public static string? ParseUuid(ReadOnlySpan<byte> text, Span<byte> value)
    {
        text = text is [(byte)'{', .. var braced, (byte)'}'] ? braced : text.StartsWith("urn:uuid:"u8) ? text[9..] : text;
        var isUuid = text.Length == 32 ? TryHex(text, value)
            : text.Length == 36 && text[8] == '-' && text[13] == '-' && text[18] == '-' && text[23] == '-'
                && TryHex(text[..8], value) && TryHex(text[9..13], value[4..]) && TryHex(text[14..18], value[6..])
                && TryHex(text[19..23], value[8..]) && TryHex(text[24..], value[10..]);
        return isUuid ? null : "is not a UUID";
    }

    public static string? ParseBytes(ReadOnlySpan<byte> text, Scratch scratch, out ReadOnlySpan<byte> value)
    {
        var room = scratch.Take(2 * text.Length);
        var target = room[text.Length..];
        if (text.StartsWith(@"\x"u8))
        {
            value = target[..((text.Length - 2) / 2)];
            return TryHex(text[2..], target) ? null : @"is not pairs of hex digits after \x";
        }

        // This decoder also takes Base64 without its padding.
        var urlSafe = room[..text.Length];
        text.Replace(urlSafe, (byte)'+', (byte)'-');
        urlSafe.Replace((byte)'/', (byte)'_');
        var status = Base64Url.DecodeFromUtf8(urlSafe, target, out _, out var length);
        value = target[..length];
        return status == OperationStatus.Done && !text.Contains((byte)' ') && !text.Contains((byte)'%')
            ? null
            : @"is neither Base64 nor hex after \x";
    }

    private static bool TryHex(ReadOnlySpan<byte> hex, Span<byte> target) =>
        Convert.FromHexString(hex, target, out _, out _) == OperationStatus.Done;

    private static string? ParseNonFinite(ReadOnlySpan<byte> text, out double value)
    {
        var word = new Cursor(text);
        var sign = word.TakeSign() < 0 ? -1 : 1;
        var isInfinite = Ascii.EqualsIgnoreCase(word.Rest, "Infinity"u8) || Ascii.EqualsIgnoreCase(word.Rest, "inf"u8);
        value = isInfinite ? sign * double.PositiveInfinity : double.NaN;
        return isInfinite || Ascii.EqualsIgnoreCase(text, "NaN"u8) ? null : Causes.NotANumber;
    }

    /// <summary>A sender prints a large double with its shortest digits, as JavaScript does, or with all of them.</summary>
    private static bool Spells(in JsonNumber number, double value, string format)
    {
        Span<byte> printed = stackalloc byte[320];
        return value.TryFormat(printed, out var length, format, CultureInfo.InvariantCulture)
            && JsonNumber.TryParse(printed[..length], out var held) && held.IsEqualTo(number);
    }

    private static bool IsAnyOf(ReadOnlySpan<byte> text, string[] words)
    {
        foreach (var word in words)
        {
            if (Ascii.EqualsIgnoreCase(text, word))
            {
                return true;
            }
        }

        return false;
    }
}
