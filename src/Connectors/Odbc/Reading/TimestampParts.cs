using System.Runtime.InteropServices;
using ActorEtl.Shared.Json;

namespace ActorEtl.Connectors.Odbc.Reading;

/// <summary>ODBC's SQL_TIMESTAMP_STRUCT.</summary>
[StructLayout(LayoutKind.Sequential)]
internal readonly record struct TimestampParts(
    short Year, ushort Month, ushort Day, ushort Hour, ushort Minute, ushort Second, uint Nanosecond)
{
    /// <summary>Returns the cause of a fault, or null.</summary>
    public string? ToMoment(out Moment moment)
    {
        var dateCause = Moment.FromDate(Year, Month, Day, out var midnight);
        var clockCause = Moment.FromClock(Hour, Minute, Second, (int)(Nanosecond / 1000), out var time);
        moment = new Moment(midnight + time, null, IsCut: Nanosecond % 1000 != 0);
        return dateCause ?? clockCause;
    }

    public override string ToString() =>
        FormattableString.Invariant($"{Year:D4}-{Month:D2}-{Day:D2} {Hour:D2}:{Minute:D2}:{Second:D2}.{Nanosecond:D9}");
}
