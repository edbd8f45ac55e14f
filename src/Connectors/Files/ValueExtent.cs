using System.Text.Json;
using ActorEtl.Shared.Json;

namespace ActorEtl.Connectors.Files;

internal enum ValueState
{
    Whole,

    /// <summary>Good so far, but the bytes end.</summary>
    Unfinished,

    /// <summary>No record can be this deep or hold a bare NaN, but its brackets still show where it ends.</summary>
    Refused,
    Damaged,
}

/// <summary>How far the JSON value at the start of some bytes reaches.</summary>
/// <param name="End">Where it ends, or where it went wrong.</param>
/// <param name="IsSpread">It was written over several lines, and is not a cut line that ran into the next.</param>
internal readonly record struct ValueExtent(ValueState State, int End, bool IsSpread)
{
    public static ValueExtent Measure(ReadOnlySpan<byte> bytes, bool isAll)
    {
        // Not as a final block, so that an early end is told from damage. A number ends only with what follows it.
        var reader = new Utf8JsonReader(bytes, isFinalBlock: false, new JsonReaderState(JsonSyntax.ReaderOptions));
        var (passed, breaks, isSpread) = (0, 0, false);
        try
        {
            while (reader.Read())
            {
                // The line after a cut one may pass for one value of it, but no more: it is followed by no comma.
                if (!isSpread && bytes[passed..(int)reader.TokenStartIndex].ContainsAny((byte)'\n', (byte)'\r'))
                {
                    isSpread = ++breaks > 1 || reader.TokenType != JsonTokenType.StartObject;
                }

                passed = (int)reader.BytesConsumed;
                if (reader.CurrentDepth == 0 && reader.TokenType is not (JsonTokenType.StartObject or JsonTokenType.StartArray))
                {
                    return new ValueExtent(ValueState.Whole, passed, isSpread);
                }
            }

            return new ValueExtent(isAll ? ValueState.Damaged : ValueState.Unfinished, bytes.Length, isSpread);
        }
        catch (JsonException error)
        {
            var at = JsonSyntax.PlaceOf(error, bytes);
            var rest = bytes[at..];
            var state = JsonSyntax.IsTooDeep(error) || JsonSyntax.StartsWithNonFinite(rest) ? ValueState.Refused
                : !isAll && rest.Length < "Infinity".Length ? ValueState.Unfinished
                : ValueState.Damaged;
            return new ValueExtent(state, at, isSpread);
        }
    }
}
