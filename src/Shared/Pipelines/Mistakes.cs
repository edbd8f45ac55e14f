using System.Globalization;
using ActorEtl.Shared.Options;

namespace ActorEtl.Shared.Pipelines;

/// <summary>Gathers what is wrong with one file, so that the user hears of several mistakes at once.</summary>
internal sealed class Mistakes(string file, Secrets secrets)
{
    private const int MostShown = 20;
    private const int LongestShown = 600;
    private const int NoLine = -1;

    private readonly List<string> _messages = [];

    /// <summary>Grows with every mistake, shown or not: a check that builds on others runs only if it has not grown.</summary>
    public int Count { get; private set; }

    /// <summary>
    /// Stands for a value whose mistake is already noted. Every key refuses it, and those refusals are not shown.
    /// </summary>
    public Node Placeholder => new PlaceholderNode(new Place(file, NoLine));

    public void Add(Place place, string message) => Add(place.Mistake(message));

    public void Add(UsageException mistake)
    {
        Count++;
        if (LineOf(mistake.Message) != NoLine)
        {
            _messages.Add(mistake.Message);
        }
    }

    /// <summary>Runs a check, and notes its mistake. One that names no line is given <paramref name="place"/>.</summary>
    public void Check(Place place, Action check)
    {
        try
        {
            check();
        }
        catch (UsageException mistake)
        {
            Add(LineOf(mistake.Message) == 0 ? place.Mistake(mistake.Message) : mistake);
        }
    }

    public void ThrowIfAny()
    {
        if (Count == 0)
        {
            return;
        }

        var all = _messages.Distinct().OrderBy(LineOf).ToList();
        var lines = all.Take(MostShown).Select(Show).ToList();
        if (all.Count > MostShown)
        {
            lines.Add($"{file}: and {all.Count - MostShown} more.");
        }

        throw new UsageException(string.Join('\n', lines));
    }

    private string Show(string message)
    {
        var place = LineOf(message) > 0 ? message.IndexOf(':', file.Length + 1) : 0;

        // Masked before it is cut, or half a secret would be left.
        var text = string.Concat(secrets.Redact(message[place..]).Select(letter => char.IsControl(letter) ? ' ' : letter));
        const int half = LongestShown / 2;
        return message[..place] + (text.Length > LongestShown ? $"{text[..half]}...{text[^half..]}" : text);
    }

    private int LineOf(string message)
    {
        var rest = message.StartsWith(file + ":", StringComparison.Ordinal) ? message.AsSpan(file.Length + 1) : [];
        return int.TryParse(rest[..Math.Max(rest.IndexOf(':'), 0)], CultureInfo.InvariantCulture, out var line) ? line : 0;
    }

    private sealed record PlaceholderNode(Place Place) : Node(Place);
}
