using System.Globalization;

namespace ActorEtl.Shared.Rows;

/// <summary>
/// Dates and times as rows hold them: days or microseconds since 2000. The least and the greatest number are PostgreSQL's
/// <c>-infinity</c> and <c>infinity</c>. Outside the years 1 to 9999 the texts are PostgreSQL's too, and no longer sort.
/// </summary>
internal static class Moments
{
    public const long MicrosecondsPerDay = 86_400_000_000;

    /// <summary>The microseconds from 1970 to <see cref="Epoch"/>.</summary>
    public const long UnixToEpoch = 946_684_800_000_000;

    /// <summary>The calendar repeats after this many years, which have <see cref="DaysPerCycle"/> days.</summary>
    public const int YearsPerCycle = 400;

    public const int DaysPerCycle = 146_097;

    // 0001-01-01 and 9999-12-31.
    private const int FirstDay = -730_119, LastDay = 2_921_939;

    public static readonly DateTime Epoch = new(2000, 1, 1, 0, 0, 0, DateTimeKind.Utc);

    /// <summary>Whether a date is in the years 1 to 9999, which .NET and most other systems stop at.</summary>
    public static bool IsOrdinaryDate(int days) => days is >= FirstDay and <= LastDay;

    public static bool IsOrdinaryTimestamp(long microseconds) =>
        microseconds is >= FirstDay * MicrosecondsPerDay and < (LastDay + 1) * MicrosecondsPerDay;

    public static long ToMicroseconds(DateTime moment) =>
        (moment.Ticks / TimeSpan.TicksPerMicrosecond) - (Epoch.Ticks / TimeSpan.TicksPerMicrosecond);

    /// <summary>Only where <see cref="IsOrdinaryTimestamp"/> holds.</summary>
    public static DateTime ToDateTime(long microseconds) => Epoch.AddTicks(microseconds * TimeSpan.TicksPerMicrosecond);

    public static string DateText(int days) => days switch
    {
        int.MaxValue => "infinity",
        int.MinValue => "-infinity",
        _ => Spell(Epoch.AddDays(days % DaysPerCycle), days / DaysPerCycle, "-MM-dd"),
    };

    public static string TimeText(long microseconds) => microseconds == MicrosecondsPerDay
        ? "24:00:00"
        : ToDateTime(microseconds).ToString("HH:mm:ss.FFFFFF", CultureInfo.InvariantCulture);

    /// <summary>ISO 8601 with all six digits, so that the texts sort as the moments do.</summary>
    public static string TimestampText(long microseconds, bool utc) => microseconds switch
    {
        long.MaxValue => "infinity",
        long.MinValue => "-infinity",
        _ => Spell(
            ToDateTime(microseconds % (DaysPerCycle * MicrosecondsPerDay)),
            (int)(microseconds / (DaysPerCycle * MicrosecondsPerDay)),
            utc ? "-MM-dd'T'HH:mm:ss.ffffff'Z'" : "-MM-dd'T'HH:mm:ss.ffffff"),
    };

    private static string Spell(DateTime inCycle, int cycles, string afterYear)
    {
        // There is no year 0: before 1 comes 1 BC.
        var year = inCycle.Year + (cycles * YearsPerCycle);
        Span<char> rest = stackalloc char[32];
        inCycle.TryFormat(rest, out var length, afterYear, CultureInfo.InvariantCulture);
        return string.Create(
            CultureInfo.InvariantCulture, $"{(year > 0 ? year : 1 - year):D4}{rest[..length]}{(year > 0 ? "" : " BC")}");
    }
}
