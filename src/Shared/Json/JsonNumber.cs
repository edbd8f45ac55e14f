namespace ActorEtl.Shared.Json;

/// <summary>A number as its digits, of any size, so that nothing is rounded on the way to a column's type.</summary>
internal readonly ref struct JsonNumber
{
    // What PostgreSQL's numeric holds.
    private const int MaxWholeDigits = 131_072, MaxScale = 16_383;

    // Far past both, and far from overflow.
    private const int ExponentCap = 100_000_000;

    private readonly ReadOnlySpan<byte> _whole, _fraction;
    private readonly int _exponent;

    private JsonNumber(bool negative, ReadOnlySpan<byte> whole, ReadOnlySpan<byte> fraction, int? exponent)
    {
        _whole = whole.TrimStart((byte)'0');
        _fraction = fraction;
        _exponent = exponent ?? 0;
        HasExponent = exponent.HasValue;

        var (first, last) = (fraction.IndexOfAnyExcept((byte)'0'), fraction.LastIndexOfAnyExcept((byte)'0'));
        IsZero = _whole.IsEmpty && first < 0;
        IsNegative = negative && !IsZero;
        if (!IsZero)
        {
            Magnitude = _exponent + (_whole.IsEmpty ? -first : _whole.Length);
            LastPower = _exponent + (last >= 0 ? -last - 1 : _whole.Length - 1 - _whole.LastIndexOfAnyExcept((byte)'0'));
        }
    }

    public bool IsZero { get; }

    public bool IsNegative { get; }

    public bool HasExponent { get; }

    /// <summary>The digits before the point: 3 for 120, 0 for 0.5, -1 for 0.05.</summary>
    public int Magnitude { get; }

    /// <summary>The power of ten of the last digit that is not zero: 1 for 120, -2 for 0.050.</summary>
    public int LastPower { get; }

    /// <summary>The digits after the point that its value needs: 1 for 1.50.</summary>
    public int NeededScale => Math.Max(-LastPower, 0);

    /// <summary>The digits after the point that it was sent with: 2 for 1.50.</summary>
    public int SentScale => Math.Max(_fraction.Length - _exponent, 0);

    public bool IsWithinNumeric => (IsZero ? _exponent : Magnitude) <= MaxWholeDigits && SentScale <= MaxScale;

    /// <summary>Whether PostgreSQL can hold a number that a JSON reader has accepted.</summary>
    public static bool FitsNumeric(ReadOnlySpan<byte> text) =>
        (text.Length <= MaxScale && !text.ContainsAny((byte)'e', (byte)'E'))
        || (TryParse(text, out var number) && number.IsWithinNumeric);

    /// <summary>Reads JSON's numbers, and what people put in quotes: <c>+5</c>, <c>007</c>, <c>.5</c>, <c>5.</c></summary>
    public static bool TryParse(ReadOnlySpan<byte> text, out JsonNumber number)
    {
        var cursor = new Cursor(text);
        var negative = cursor.TakeSign() < 0;
        var whole = cursor.TakeDigits();
        var fraction = cursor.Take('.') ? cursor.TakeDigits() : [];
        var valid = whole.Length + fraction.Length > 0;
        int? exponent = null;
        if (cursor.Take('e') || cursor.Take('E'))
        {
            var sign = cursor.TakeSign() < 0 ? -1 : 1;
            var digits = cursor.TakeDigits();
            valid &= !digits.IsEmpty;
            digits = digits.TrimStart((byte)'0');
            exponent = sign * (digits.Length > 8 ? ExponentCap : Cursor.ValueOf(digits));
        }

        valid &= cursor.AtEnd;
        number = valid ? new JsonNumber(negative, whole, fraction, exponent) : default;
        return valid;
    }

    /// <summary>The digit that is worth ten to this power.</summary>
    public int Digit(int power)
    {
        var at = power - _exponent;
        return at >= 0 ? (at < _whole.Length ? _whole[^(at + 1)] - '0' : 0)
            : (-at <= _fraction.Length ? _fraction[-at - 1] - '0' : 0);
    }

    /// <summary>The number times ten to the <paramref name="shift"/>, cut toward zero. False if that does not fit.</summary>
    public bool TryShift(int shift, out long value)
    {
        value = 0;
        if (IsZero || Magnitude + shift > 19)
        {
            return IsZero;
        }

        var size = 0UL;
        for (var power = Magnitude - 1; power >= -shift; power--)
        {
            size = (size * 10) + (ulong)Digit(power);
        }

        value = IsNegative ? (long)(0 - size) : (long)size;
        return size <= (ulong)long.MaxValue + (IsNegative ? 1UL : 0);
    }

    public bool IsEqualTo(in JsonNumber other)
    {
        var equal = IsZero == other.IsZero
            && (IsNegative, Magnitude, LastPower) == (other.IsNegative, other.Magnitude, other.LastPower);
        for (var power = LastPower; equal && power < Magnitude; power++)
        {
            equal = Digit(power) == other.Digit(power);
        }

        return equal;
    }

    /// <summary>Spells it without an exponent, with <paramref name="scale"/> digits after the point.</summary>
    public ReadOnlySpan<byte> ToPlain(int scale, Scratch scratch)
    {
        var (whole, length) = (Math.Max(Magnitude, 1), 0);
        var plain = scratch.Take(whole + scale + 2);
        if (IsNegative)
        {
            plain[length++] = (byte)'-';
        }

        for (var power = whole - 1; power >= -scale; power--)
        {
            if (power == -1)
            {
                plain[length++] = (byte)'.';
            }

            plain[length++] = (byte)('0' + Digit(power));
        }

        return plain[..length];
    }
}
