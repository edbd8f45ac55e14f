using System.Globalization;

namespace ActorEtl.Shared.Rows;

/// <summary>Dates and times as rows hold them: days or microseconds since 2000, for the years 1 to 9999.</summary>
internal static class Moments
{
    public const long MicrosecondsPerDay = 86_400_000_000;

    /// <summary>The microseconds from 1970 to <see cref="Epoch"/>.</summary>
    public const long UnixToEpoch = 946_684_800_000_000;

    public static readonly DateTime Epoch = new(2000, 1, 1, 0, 0, 0, DateTimeKind.Utc);

    public static long ToMicroseconds(DateTime moment) =>
        (moment.Ticks / TimeSpan.TicksPerMicrosecond) - (Epoch.Ticks / TimeSpan.TicksPerMicrosecond);

    public static DateTime ToDateTime(long microseconds) => Epoch.AddTicks(microseconds * TimeSpan.TicksPerMicrosecond);

    public static string DateText(int days) => Epoch.AddDays(days).ToString("yyyy-MM-dd", CultureInfo.InvariantCulture);

    public static string TimeText(long microseconds) => microseconds == MicrosecondsPerDay
        ? "24:00:00"
        : ToDateTime(microseconds).ToString("HH:mm:ss.FFFFFF", CultureInfo.InvariantCulture);

    /// <summary>ISO 8601 with all six digits, so that the texts sort as the moments do.</summary>
    public static string TimestampText(long microseconds, bool utc) => ToDateTime(microseconds)
        .ToString(utc ? "yyyy-MM-dd'T'HH:mm:ss.ffffff'Z'" : "yyyy-MM-dd'T'HH:mm:ss.ffffff", CultureInfo.InvariantCulture);
}
