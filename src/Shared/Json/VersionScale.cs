using System.Buffers.Text;
using System.Globalization;
using System.Text;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Shared.Json;

/// <summary>
/// Maps typed values to versions. All numbers of one route's list go onto one scale, so that an int of one record
/// compares rightly with a decimal or a double of another. Each method returns the cause of a fault, or null.
/// </summary>
internal sealed class VersionScale(IReadOnlyList<ColumnType> types)
{
    private const string Undeclared = "is neither a whole number nor a timestamp; declare its type under `types`";

    private readonly bool _hasDouble = types.Any(type => type.Kind == ValueKind.Double);
    private readonly bool _isAllTimes = types.All(type => type.Kind == ValueKind.Time);
    private readonly int _scale = types.Select(type => type.Scale).DefaultIfEmpty().Max();

    public string? Map(Value value, ColumnPlan column, JsonToken sent, out RecordVersion version, ref bool cutFraction)
    {
        var type = column.Type;
        version = default;
        switch (type.Kind)
        {
            case ValueKind.Bool or ValueKind.Uuid or ValueKind.Bytes or ValueKind.Json:
            case var _ when type.IsArray:
                return "cannot be a version, which is a number, a date or a time";
            case ValueKind.Timestamp or ValueKind.TimestampTz when !Moments.IsOrdinaryTimestamp(value.Int64):
            case ValueKind.Date when !Moments.IsOrdinaryDate(value.Int32):
                return Causes.OutsideYears;
            case ValueKind.Decimal when !Decimals.IsFinite(value.Bytes):
                return Causes.NotANumber;
            case ValueKind.Timestamp or ValueKind.TimestampTz:
                version = new RecordVersion(value.Int64, IsMoment: true);
                return null;
            case ValueKind.Date:
                version = new RecordVersion(value.Int32 * Moments.MicrosecondsPerDay, IsMoment: true);
                return null;
            case ValueKind.Time:
                version = new RecordVersion(value.Int64, IsMoment: false);
                return _isAllTimes ? null : "is a time of day, which does not compare with the other fields of `version`";
            case ValueKind.Double:
                version = OfDouble(value.Double);
                return double.IsNaN(value.Double) ? Causes.NotANumber : null;
            case ValueKind.Int or ValueKind.BigInt:
                return MapInteger(type.Kind == ValueKind.Int ? value.Int32 : value.Int64, out version);
            case ValueKind.Decimal:
                // Digits that were taken as they were sent spare making a text from the row.
                var digits = sent.IsEscaped || column.Clean != Cleaning.None
                    ? Encoding.ASCII.GetBytes(value.Decimal)
                    : sent.Bytes.Trim(JsonSyntax.Whitespace);
                return type.Precision > 0 ? MapNumber(digits, out version) : MapUndeclared(digits, out version, ref cutFraction);
            default:
                return MapUndeclared(value.Bytes.Trim(JsonSyntax.Whitespace), out version, ref cutFraction);
        }
    }

    /// <summary>A version of a route with these fields, as people would write it.</summary>
    public static string TextOf(RecordVersion version, IReadOnlyList<VersionField> fields)
    {
        var scale = new VersionScale([.. fields.Select(field => field.Type ?? new ColumnType(ValueKind.Text))]);
        if (version.IsMoment || scale._isAllTimes)
        {
            return version.IsMoment
                ? Moments.TimestampText(version.Value, utc: fields[0].Type?.Kind != ValueKind.Timestamp)
                : Moments.TimeText(version.Value);
        }

        if (scale._hasDouble)
        {
            var bits = version.Value < 0 ? version.Value ^ long.MaxValue : version.Value;
            return BitConverter.Int64BitsToDouble(bits).ToString(CultureInfo.InvariantCulture);
        }

        var digits = version.Value.ToString($"D{scale._scale + 1}", CultureInfo.InvariantCulture);
        return scale._scale == 0 ? digits : digits.Insert(digits.Length - scale._scale, ".");
    }

    /// <summary>The bits of doubles sort as their values do, once the negative ones are turned round.</summary>
    private static RecordVersion OfDouble(double value)
    {
        var bits = BitConverter.DoubleToInt64Bits(value);
        return new RecordVersion(bits < 0 ? bits ^ long.MaxValue : bits, IsMoment: false);
    }

    private string? MapUndeclared(ReadOnlySpan<byte> text, out RecordVersion version, ref bool cutFraction)
    {
        // The point decides, not the value: Python's clock also passes through 1700000000.0.
        var isNumber = JsonNumber.TryParse(text, out var number);
        if ((!isNumber || text.Contains((byte)'.')) && Scalars.ParseMoment(text, out var moment) is null && moment.IsWithinYears)
        {
            cutFraction |= moment.IsCut;
            version = new RecordVersion(moment.Utc, IsMoment: true);
            return null;
        }

        version = default;
        return isNumber && number.NeededScale == 0 ? MapNumber(text, out version) : Undeclared;
    }

    private string? MapInteger(long value, out RecordVersion version)
    {
        version = new RecordVersion(value, IsMoment: false);
        if (!_hasDouble && _scale == 0)
        {
            return null;
        }

        Span<byte> digits = stackalloc byte[20];
        Utf8Formatter.TryFormat(value, digits, out var length);
        return MapNumber(digits[..length], out version);
    }

    private string? MapNumber(ReadOnlySpan<byte> text, out RecordVersion version)
    {
        var isNumber = JsonNumber.TryParse(text, out var number);
        if (_hasDouble)
        {
            var fits = Scalars.ParseDouble(text, out var real) is null
                && (number.Magnitude - number.LastPower <= Scalars.ExactDoubleDigits
                    || (number.NeededScale == 0 && Math.Abs(real) < 1L << 53));
            version = OfDouble(real);
            return fits ? null : "has too many digits to compare with the double in `version`";
        }

        var isShifted = number.TryShift(_scale, out var shifted);
        version = new RecordVersion(shifted, IsMoment: false);
        return isNumber && isShifted ? null : "has too many digits for a version, which must fit 64 bits";
    }
}
