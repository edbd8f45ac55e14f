using System.Globalization;
using System.Text;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Shared.Json;

/// <summary>What a column's <c>clean</c> does to valid UTF-8.</summary>
internal static class Cleaner
{
    // A letter, then its accented forms. string.Normalize would depend on the host's ICU, and nodes must agree.
    private static readonly Dictionary<int, char> Unaccented = new[]
    {
        "aàáâãäåāăąǎǟǡǻȁȃȧḁạảấầẩẫậắằẳẵặª", "bḃḅḇ", "cçćĉċčḉ", "dďḋḍḏḑḓđ", "eèéêëēĕėęěȅȇȩḕḗḙḛḝẹẻẽếềểễệ", "fḟ",
        "gĝğġģǧǵḡ", "hĥȟḣḥḧḩḫẖħ", "iìíîïĩīĭįǐȉȋḭḯỉịıİ", "jĵǰ", "kķǩḱḳḵ", "lĺļľḷḹḻḽł", "mḿṁṃ", "nñńņňǹṅṇṉṋ",
        "oòóôõöōŏőơǒǫǭȍȏȫȭȯȱṍṏṑṓọỏốồổỗộớờởỡợºø", "pṕṗ", "rŕŗřȑȓṙṛṝṟ", "sśŝşšșṡṣṥṧṩ", "tţťțṫṭṯṱẗ",
        "uùúûüũūŭůűųưǔǖǘǚǜȕȗṳṵṷṹṻụủứừửữự", "vṽṿ", "wŵẁẃẅẇẉẘ", "xẋẍ", "yýÿŷȳẏẙỳỵỷỹ", "zźżžẑẓẕ", "αά", "εέ", "ηή",
        "ιΐίϊ", "οό", "υΰϋύ", "ωώ", "её",
    }.SelectMany(forms => forms.Skip(1).Select(form => ((int)form, forms[0]))).ToDictionary();

    public static ReadOnlySpan<byte> Apply(Cleaning cleaning, scoped ReadOnlySpan<byte> text, Scratch scratch)
    {
        // A few letters take more bytes in lower case.
        var target = scratch.Take(2 * text.Length);
        return target[..(cleaning == Cleaning.Digits ? KeepDigits(text, target) : MakePlain(text, target))];
    }

    private static int KeepDigits(ReadOnlySpan<byte> text, Span<byte> target)
    {
        var length = 0;
        foreach (var unit in text)
        {
            if (char.IsAsciiDigit((char)unit))
            {
                target[length++] = unit;
            }
        }

        return length;
    }

    private static int MakePlain(ReadOnlySpan<byte> text, Span<byte> target)
    {
        var (length, afterSpace) = (0, false);
        while (!text.IsEmpty)
        {
            Rune.DecodeFromUtf8(text, out var rune, out var read);
            text = text[read..];
            afterSpace |= Rune.IsWhiteSpace(rune);
            if (!Rune.IsLetterOrDigit(rune) && !IsVowelSign(rune))
            {
                continue;
            }

            if (afterSpace && length > 0)
            {
                target[length++] = (byte)' ';
            }

            afterSpace = false;
            rune = Rune.ToLowerInvariant(rune);
            length += (Unaccented.TryGetValue(rune.Value, out var plain) ? new Rune(plain) : rune).EncodeToUtf8(target[length..]);
        }

        return length;
    }

    /// <summary>The scripts of South and South-East Asia write vowels as marks, which are no accents.</summary>
    private static bool IsVowelSign(Rune rune) => rune.Value is >= 0x900 and < 0x1800
        && Rune.GetUnicodeCategory(rune) is UnicodeCategory.NonSpacingMark or UnicodeCategory.SpacingCombiningMark;
}
