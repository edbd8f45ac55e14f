using System.Buffers;
using System.Runtime.InteropServices;
using System.Text;
using System.Text.Unicode;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Odbc.Reading;

/// <summary>Appends a driver's text as UTF-8. Each method returns the cause of a fault, or null.</summary>
internal static class SourceText
{
    private const int SurrogateBytes = 3;

    public static string? AppendUtf16(ReadOnlySpan<byte> bytes, ByteBuffer target)
    {
        // By pieces, so that a large value does not reserve three times its size.
        for (var text = MemoryMarshal.Cast<byte, char>(bytes); !text.IsEmpty;)
        {
            var room = target.GetSpan(Math.Min(text.Length, 1 << 16) * 3);
            var status = Utf8.FromUtf16(text, room, out var read, out var written, replaceInvalidSequences: false);
            if (status == OperationStatus.InvalidData)
            {
                return Causes.LoneSurrogate;
            }

            target.Advance(written);
            text = text[read..];
        }

        return null;
    }

    /// <summary>Takes UTF-8, and CESU-8, which spells a character past U+FFFF as two surrogates of three bytes each.</summary>
    public static string? AppendNarrow(ReadOnlySpan<byte> text, ByteBuffer target)
    {
        if (Utf8.IsValid(text))
        {
            target.Append(text);
            return null;
        }

        for (int length; !text.IsEmpty; text = text[length..])
        {
            if (Rune.DecodeFromUtf8(text, out var rune, out length) != OperationStatus.Done)
            {
                length = 2 * SurrogateBytes;
                if (Surrogate(text) is not { } high)
                {
                    return Causes.NotUtf8;
                }

                if (Surrogate(text[SurrogateBytes..]) is not { } low || !Rune.TryCreate(high, low, out rune))
                {
                    return Causes.LoneSurrogate;
                }
            }

            rune.EncodeToUtf8(target.Append(rune.Utf8SequenceLength));
        }

        return null;
    }

    /// <summary>Removes every NUL from this place on, and returns whether there was one.</summary>
    public static bool RemoveNul(ByteBuffer target, int start)
    {
        var text = target.Span[start..];
        var kept = text.IndexOf((byte)0);
        if (kept < 0)
        {
            return false;
        }

        foreach (var next in text[kept..])
        {
            text[kept] = next;
            kept += next == 0 ? 0 : 1;
        }

        target.Truncate(start + kept);
        return true;
    }

    private static char? Surrogate(ReadOnlySpan<byte> text) =>
        text is [0xED, >= 0xA0 and <= 0xBF and var upper, >= 0x80 and <= 0xBF and var lower, ..]
            ? (char)(0xD000 | ((upper & 0x3F) << 6) | (lower & 0x3F))
            : null;
}
