using System.Buffers;
using System.Globalization;
using System.Text;

namespace ActorEtl.Shared.Json;

/// <summary>The words of faults. A cause ends a sentence that begins with the value: "80.5 has a fraction".</summary>
internal static class Causes
{
    public const string NotUtf8 = "is not valid UTF-8; it may be in a legacy encoding such as Windows-1252";
    public const string LoneSurrogate = "has half of a surrogate pair, which is no character";
    public const string PastNumeric = "has a number with more than 131,072 digits before the point or 16,383 after it";
    public const string NotANumber = "is not a number";
    public const string OutOfRange = "is out of range";
    public const string HasTimeOfDay = "has a time of day, which a date column would lose";
    public const string OutsideYears = "is outside the years 1 to 9999";

    public static readonly string TooDeep = $"is nested more than {Limits.JsonDepth} levels deep";
    public static readonly string TooLarge = $"is larger than the limit of {Limits.RecordBytes >> 20} MiB";

    /// <summary>The start of some bytes, safe to print and to store: whatever is no plain character appears as \xNN.</summary>
    public static string Show(ReadOnlySpan<byte> bytes, int characters = 60)
    {
        var shown = new StringBuilder();
        while (!bytes.IsEmpty && shown.Length < characters)
        {
            var plain = Rune.DecodeFromUtf8(bytes, out var rune, out var length) == OperationStatus.Done && !Rune.IsControl(rune);
            shown.Append(plain ? rune.ToString() : @"\x" + bytes[0].ToString("X2", CultureInfo.InvariantCulture));
            bytes = bytes[(plain ? length : 1)..];
        }

        return shown.Append(bytes.IsEmpty ? "" : "...").ToString();
    }
}
