using System.Buffers;
using System.Globalization;
using System.Text.RegularExpressions;

namespace ActorEtl.Connectors.Sqlite;

/// <summary>What a column converts its values to. SQLite's INTEGER affinity stores values as NUMERIC does.</summary>
internal enum Affinity
{
    None, Text, Numeric, Real,
}

/// <summary>A number as SQLite stores it.</summary>
internal readonly record struct StoredNumber(long? Integer, double Real = 0)
{
    public override string ToString() =>
        Integer?.ToString(CultureInfo.InvariantCulture) ?? Real.ToString(CultureInfo.InvariantCulture);
}

/// <summary>Foresees SQLite's conversions (sqlite.org/datatype3.html), so that none changes a value unnoticed.</summary>
internal static partial class Affinities
{
    private const double BeyondInt64 = 9223372036854775808d;

    private static readonly SearchValues<byte> InNumbers = SearchValues.Create("0123456789+-.eE \t\n\v\f\r"u8);

    public static Affinity Of(string declaredType, bool isStrict)
    {
        var type = declaredType.ToUpperInvariant();
        return Has("INT") ? Affinity.Numeric
            : Has("CHAR") || Has("CLOB") || Has("TEXT") ? Affinity.Text
            : Has("BLOB") || type == "" || (isStrict && type == "ANY") ? Affinity.None
            : Has("REAL") || Has("FLOA") || Has("DOUB") ? Affinity.Real
            : Affinity.Numeric;

        bool Has(string part) => type.Contains(part, StringComparison.Ordinal);
    }

    public static bool Keeps(this Affinity affinity, long value) =>
        affinity != Affinity.Real || ((double)value < BeyondInt64 && (long)(double)value == value);

    /// <summary>Whether a numeric column would turn this text into a number.</summary>
    public static bool LooksLikeNumber(ReadOnlySpan<byte> text) =>
        !text.ContainsAnyExcept(InNumbers) && double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out _);

    /// <summary>What a numeric column makes of text that looks like a number; null when digits would be lost.</summary>
    public static StoredNumber? ExactNumber(this Affinity affinity, string text)
    {
        if (long.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var whole) && affinity != Affinity.Real)
        {
            return new StoredNumber(whole);
        }

        // SQLite drops the sign of a zero.
        var nearest = double.Parse(text, NumberStyles.Float, CultureInfo.InvariantCulture);
        var real = new StoredNumber(null, nearest == 0 ? 0 : nearest);
        return Significant(real.ToString()) == Significant(text) ? real : null;
    }

    private static string Significant(string number) => AroundDigits().Replace(number, "").Trim('0');

    [GeneratedRegex(@"[eE].*|[-+.\s]")]
    private static partial Regex AroundDigits();
}
