using System.Buffers.Text;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Shared.Json;

/// <summary>Reads back, as <see cref="RowText"/> spells them, the single values that only a table can bring.</summary>
internal static class TableValues
{
    // PostgreSQL's own range: from 4714 BC, to the year 5874897 for a date and 294276 for a timestamp.
    private const int FirstDay = -2_451_545, EndOfDates = 2_145_031_949, EndOfTimestamps = 106_751_983;
    private const int LongestMoment = 48;

    /// <summary>False, having written nothing, for any other text.</summary>
    public static bool TryWrite(ReadOnlySpan<byte> text, ColumnPlan column, RowWriter row)
    {
        switch (column.Type.Kind)
        {
            case ValueKind.Decimal when Decimals.NonFinite(text) is [_, ..] layout
                && (column.Type.Precision == 0 || text.SequenceEqual("NaN"u8)):
                row.Raw(layout);
                return true;
            case ValueKind.Double when !column.IsKey && text.SequenceEqual("-0"u8):
                row.Double(double.NegativeZero);
                return true;
            case ValueKind.Date when Read(text, isDate: true) is { } days:
                row.Int32(int.CreateSaturating(days));
                return true;
            case ValueKind.Timestamp or ValueKind.TimestampTz when Read(text, isDate: false) is { } microseconds:
                row.Int64(microseconds);
                return true;
            default:
                return false;
        }
    }

    private static long? Read(ReadOnlySpan<byte> text, bool isDate)
    {
        if (text.SequenceEqual("infinity"u8) || text.SequenceEqual("-infinity"u8))
        {
            return text[0] == '-' ? long.MinValue : long.MaxValue;
        }

        var (digits, isBc) = (text.IndexOfAnyExceptInRange((byte)'0', (byte)'9'), text.EndsWith(" BC"u8));
        if (digits is < 4 or > 7 || (digits == 4 && !isBc) || text.Length > LongestMoment
            || Cursor.ValueOf(text[..digits]) is not (> 0 and var spelled))
        {
            return null;
        }

        var (cycles, yearInCycle) = Math.DivRem((isBc ? 1 - spelled : spelled) - Moments.Epoch.Year, Moments.YearsPerCycle);
        if (ReadInYear(Moments.Epoch.Year + yearInCycle, text[digits..^(isBc ? 3 : 0)], isDate) is not { } inCycle)
        {
            return null;
        }

        var moment = inCycle + ((Int128)cycles * Moments.DaysPerCycle * Moments.MicrosecondsPerDay);
        var end = (Int128)(isDate ? EndOfDates : EndOfTimestamps) * Moments.MicrosecondsPerDay;
        return moment < FirstDay * Moments.MicrosecondsPerDay || moment >= end ? null
            : (long)(isDate ? moment / Moments.MicrosecondsPerDay : moment);
    }

    private static long? ReadInYear(int year, ReadOnlySpan<byte> afterYear, bool isDate)
    {
        Span<byte> text = stackalloc byte[4 + afterYear.Length];
        Utf8Formatter.TryFormat(year, text, out _);
        afterYear.CopyTo(text[4..]);
        return isDate
            ? MomentText.TryParseIsoDate(text, out var midnight) ? midnight : null
            : MomentText.TryParseIso(text, out var moment) && !moment.IsCut ? moment.Utc : null;
    }
}
