using System.Buffers;
using System.Globalization;
using System.Text;

namespace ActorEtl.Shared.Rows;

/// <summary>
/// PostgreSQL's spelling of an array, for one that is no list: <c>{{1,2},{3,4}}</c> or <c>[0:1]={1,2}</c>. JSON has no
/// bounds, and could not tell a second dimension from elements that are JSON arrays.
/// </summary>
internal static class ArrayText
{
    private static readonly SearchValues<char> NeedQuotes = SearchValues.Create("{},\"\\ \t\n\r\v\f");

    public static string Of(Value array, ColumnType element)
    {
        var (bounds, countsFromOne) = (new StringBuilder(), true);
        for (var i = 0; i < array.Dimensions; i++)
        {
            var (length, first) = array.Dimension(i);
            bounds.Append(CultureInfo.InvariantCulture, $"[{first}:{first + (length - 1)}]");
            countsFromOne &= first == 1;
        }

        var text = countsFromOne ? bounds.Clear() : bounds.Append('=');
        var elements = array.Elements;
        AppendDimension(text, array, 0, ref elements, element);
        return text.ToString();
    }

    private static void AppendDimension(StringBuilder text, Value array, int dimension, ref RowReader elements, ColumnType type)
    {
        text.Append('{');
        for (var i = 0; i < array.Dimension(dimension).Length; i++)
        {
            text.Append(i == 0 ? "" : ",");
            if (dimension + 1 < array.Dimensions)
            {
                AppendDimension(text, array, dimension + 1, ref elements, type);
            }
            else
            {
                text.Append(Spell(elements.Next(), type));
            }
        }

        text.Append('}');
    }

    private static string Spell(Value element, ColumnType type)
    {
        if (element.IsNull)
        {
            return "NULL";
        }

        var text = type.Kind == ValueKind.Bytes ? @"\x" + Convert.ToHexStringLower(element.Bytes) : RowText.Of(element, type);
        var isBare = text.Length > 0 && !text.Equals("NULL", StringComparison.OrdinalIgnoreCase)
            && !text.AsSpan().ContainsAny(NeedQuotes);
        return isBare
            ? text
            : $"\"{text.Replace(@"\", @"\\", StringComparison.Ordinal).Replace("\"", "\\\"", StringComparison.Ordinal)}\"";
    }
}
