namespace ActorEtl.Shared.Options;

/// <summary>Where something stands in a pipeline file.</summary>
internal readonly record struct Place(string File, int Line)
{
    public UsageException Mistake(string message) => new($"{this}: {message}");

    public override string ToString() => $"{File}:{Line}";
}

/// <summary>A value of a pipeline file, with its variables filled in.</summary>
internal abstract record Node(Place Place);

/// <param name="Text">Null for YAML's null, which includes a key with nothing after it.</param>
/// <param name="IsQuoted">Whether it was written as a string, whatever it looks like.</param>
internal sealed record ScalarNode(Place Place, string? Text, bool IsQuoted = false) : Node(Place);

internal sealed record ListNode(Place Place, IReadOnlyList<Node> Items) : Node(Place);

internal sealed record MapNode(Place Place, IReadOnlyList<MapEntry> Entries) : Node(Place);

internal sealed record MapEntry(Place Place, string Key, Node Value);
