using System.Text.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Shared.Json;

/// <summary>A date and time as it was sent. Each way to make one returns the cause of a fault, or null.</summary>
/// <param name="Wall">What the sender's clock showed, in microseconds since <see cref="Moments.Epoch"/>.</param>
/// <param name="OffsetSeconds">Null when it names no zone.</param>
/// <param name="IsCut">It had digits past the microsecond that were not zero.</param>
internal readonly record struct Moment(long Wall, int? OffsetSeconds, bool IsCut)
{
    public const long MicrosecondsPerSecond = 1_000_000;

    private const int EpochDayNumber = 730_119;
    private const string UnitIsAGuess = "could be an epoch in more than one unit, or no epoch at all; send ISO 8601 text";

    private static readonly long First = Moments.ToMicroseconds(DateTime.MinValue);
    private static readonly long Last = Moments.ToMicroseconds(DateTime.MaxValue);

    /// <summary>A time without a zone is taken as UTC, never as the host's.</summary>
    public long Utc => Wall - ((OffsetSeconds ?? 0) * MicrosecondsPerSecond);

    public bool IsWithinYears => Utc >= First && Utc <= Last;

    public static string? FromDate(int year, int month, int day, out long midnight)
    {
        var cause = year is < 1 or > 9999 ? Causes.OutsideYears
            : month is < 1 or > 12 || day < 1 || day > DateTime.DaysInMonth(year, month) ? "is not a day of the calendar"
            : null;
        midnight = cause is null ? (new DateOnly(year, month, day).DayNumber - EpochDayNumber) * Moments.MicrosecondsPerDay : 0;
        return cause;
    }

    public static string? FromClock(int hour, int minute, int second, int microsecond, out long sinceMidnight)
    {
        sinceMidnight = (((hour * 3600L) + (minute * 60L) + second) * MicrosecondsPerSecond) + microsecond;
        return minute > 59 || second > 59 || sinceMidnight > Moments.MicrosecondsPerDay ? "is not a time of day" : null;
    }

    /// <summary>
    /// Tells the unit by size. Each unit has the two powers of ten that reach from 1973 to 2286, or as far before 1970.
    /// The power between two units belongs to neither, which also keeps out 20240101 and 20240101103000.
    /// </summary>
    public static string? FromEpoch(in JsonNumber number, out Moment moment)
    {
        moment = default;
        int? shift = number.IsZero ? 0 : number.Magnitude switch
        {
            9 or 10 => 6,
            12 or 13 => 3,
            15 or 16 => 0,
            18 or 19 => -3,
            _ => null,
        };
        if (shift is not { } toMicroseconds || HasAnotherReading(number))
        {
            return UnitIsAGuess;
        }

        // Cut toward the past, as the same moment's text would be.
        number.TryShift(toMicroseconds, out var unix);
        var isCut = !number.IsZero && number.LastPower < -toMicroseconds;
        moment = new Moment(unix - (isCut && number.IsNegative ? 1 : 0) - Moments.UnixToEpoch, 0, isCut);
        return null;
    }

    /// <summary>Reads [year, month, day, hour, minute, second, nanosecond] or its start, as Jackson writes local times.</summary>
    public static string? FromParts(ReadOnlySpan<byte> array, out Moment moment)
    {
        moment = default;
        Span<int> parts = [0, 0, 0, 0, 0, 0, 0];
        var reader = new Utf8JsonReader(array, JsonSyntax.ReaderOptions);
        var count = 0;
        reader.Read();
        while (reader.Read() && count < parts.Length && reader.TokenType == JsonTokenType.Number
            && reader.TryGetInt32(out parts[count]) && parts[count] >= 0)
        {
            count++;
        }

        if (reader.TokenType != JsonTokenType.EndArray || count is < 3 or 4 || parts[0] < 1000 || parts[6] > 999_999_999)
        {
            return MomentText.NotAMoment;
        }

        var dateCause = FromDate(parts[0], parts[1], parts[2], out var midnight);
        var clockCause = FromClock(Math.Min(parts[3], 25), parts[4], parts[5], parts[6] / 1000, out var time);
        moment = new Moment(midnight + time, null, parts[6] % 1000 != 0);
        return dateCause ?? clockCause;
    }

    /// <summary>Two things that would pass for the 1970s: 202401011030, and 9999-12-31 in the next larger unit.</summary>
    private static bool HasAnotherReading(in JsonNumber number)
    {
        if (number.Magnitude is not (12 or 15 or 18))
        {
            return false;
        }

        number.TryShift(12 - number.Magnitude, out var digits);
        var (year, month, day) = ((int)(digits / 100_000_000), (int)(digits / 1_000_000 % 100), (int)(digits / 10_000 % 100));
        var isCalendarStamp = number.Magnitude == 12 && year is >= 1900 and < 2100 && FromDate(year, month, day, out _) is null
            && digits / 100 % 100 < 24 && digits % 100 < 60;
        return isCalendarStamp || digits is >= 253_402_128_000 and <= 253_402_387_200;
    }
}
