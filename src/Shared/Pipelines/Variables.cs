using System.Globalization;
using System.Text;

namespace ActorEtl.Shared.Pipelines;

/// <summary>Fills variables and the logical date into one value. What a variable holds is taken as it is, and never read again.</summary>
internal sealed class Variables(Func<string, string?> lookUp, DateOnly date)
{
    private const string DateMark = "{date}";
    private const string Escape = "For the text `${` itself, write `$${`.";

    /// <exception cref="FormatException">A variable has no value or is written wrongly. The message repeats no value.</exception>
    public string Fill(string text)
    {
        if (!text.Contains('{'))
        {
            return text;
        }

        var filled = new StringBuilder();
        Append(text, filled, depth: 0);
        return filled.ToString();
    }

    private void Append(ReadOnlySpan<char> text, StringBuilder filled, int depth)
    {
        // The caller refuses a value past the limit, so there is no use in finishing it.
        while (!text.IsEmpty && filled.Length <= Limits.ExpandedPipelineBytes)
        {
            var length = 1;
            if (text.StartsWith("$${"))
            {
                filled.Append("${");
                length = 3;
            }
            else if (text.StartsWith("${"))
            {
                length = ClosingBrace(text) + 1;
                AppendVariable(text[2..(length - 1)], filled, depth);
            }
            else if (text.StartsWith(DateMark))
            {
                filled.Append(date.ToString("yyyy-MM-dd", CultureInfo.InvariantCulture));
                length = DateMark.Length;
            }
            else
            {
                filled.Append(text[0]);
            }

            text = text[length..];
        }
    }

    private void AppendVariable(ReadOnlySpan<char> reference, StringBuilder filled, int depth)
    {
        var colon = reference.IndexOf(':');
        var name = (colon < 0 ? reference : reference[..colon]).ToString();
        if (name.Length == 0 || char.IsAsciiDigit(name[0]) || !name.All(letter => char.IsAsciiLetterOrDigit(letter) || letter == '_'))
        {
            throw new FormatException(
                "a variable is written `${NAME}` or `${NAME:default}`, with letters, digits and `_` in its name. " + Escape);
        }

        if (depth == Limits.PipelineDepth)
        {
            throw new FormatException($"defaults can be nested at most {Limits.PipelineDepth} deep.");
        }

        var fallback = colon < 0 ? [] : Default(name, reference[(colon + 1)..]);
        var value = lookUp(name);
        if (!string.IsNullOrEmpty(value))
        {
            filled.Append(value);
        }
        else if (colon >= 0)
        {
            Append(fallback, filled, depth + 1);
        }
        else
        {
            throw new FormatException(value is null
                ? $"the variable {name} is not set. Set it, or give a default: `${{{name}:value}}`."
                : $"the variable {name} is empty. Set it, or allow that: `${{{name}:}}`.");
        }
    }

    /// <summary>Takes the shell's <c>:-</c> too, except before a number, where the dash may as well be a minus.</summary>
    private static ReadOnlySpan<char> Default(string name, ReadOnlySpan<char> written) => written switch
    {
        ['-', >= '0' and <= '9', ..] when double.TryParse(written, CultureInfo.InvariantCulture, out _) => throw new FormatException(
            $"`:-` before a number can be read two ways. Write `${{{name}:1}}` for the default 1, or `${{{name}:--1}}` for -1."),
        ['-', .. var rest] => rest,
        _ => written,
    };

    private static int ClosingBrace(ReadOnlySpan<char> text)
    {
        for (int at = 1, open = 0; at < text.Length; at++)
        {
            open += text[at] switch { '{' => 1, '}' => -1, _ => 0 };
            if (open == 0)
            {
                return at;
            }
        }

        throw new FormatException("a `${` has no closing `}`. " + Escape);
    }
}
