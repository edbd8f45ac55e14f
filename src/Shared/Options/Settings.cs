namespace ActorEtl.Shared.Options;

/// <summary>The values of one map of a pipeline file, checked against the options declared for it.</summary>
internal sealed class Settings
{
    private readonly Dictionary<string, (object Value, Place Place)> _values = [];

    private Settings(Place place) => Place = place;

    public Place Place { get; }

    /// <param name="owner">What the map describes, for messages: "postgres", "step `copy`".</param>
    /// <param name="report">Takes each mistake, so that reading goes on without that key. By default the first is thrown.</param>
    /// <exception cref="UsageException">A key is unknown or missing, or a value does not fit.</exception>
    public static Settings Read(Node node, string owner, IReadOnlyList<Option> options, Action<UsageException>? report = null)
    {
        report ??= mistake => throw mistake;
        var settings = new Settings(node.Place);
        if (node is not (MapNode or ScalarNode { Text: null }))
        {
            var example = options is [var first, ..] ? $" with keys such as `{first.Name}`" : "";
            report(node.Place.Mistake($"{owner} must be a map{example}."));
            return settings;
        }

        var isSound = true;
        foreach (var entry in (node as MapNode)?.Entries ?? [])
        {
            try
            {
                settings.Set(entry, owner, options);
            }
            catch (UsageException mistake)
            {
                isSound = false;
                report(mistake);
            }
        }

        foreach (var option in options.Where(option => !settings.Has(option)))
        {
            // After a mistake, a missing key is most likely the one that was misspelled or refused.
            if (option.IsRequired && isSound)
            {
                report(node.Place.Mistake($"{owner} needs `{option.Name}`. {option.Doc}"));
            }
            else if (option.Default is not null)
            {
                settings._values[option.Name] = (option.ReadValue(new ScalarNode(node.Place, option.Default)), node.Place);
            }
        }

        return settings;
    }

    public bool Has(Option option) => _values.ContainsKey(option.Name);

    /// <summary>The value of an option that is required or has a default.</summary>
    public T Get<T>(Option<T> option)
        where T : notnull => (T)_values[option.Name].Value;

    public T? Find<T>(Option<T> option)
        where T : class => Has(option) ? Get(option) : null;

    public Place PlaceOf(Option option) => _values.TryGetValue(option.Name, out var found) ? found.Place : Place;

    private void Set(MapEntry entry, string owner, IReadOnlyList<Option> options)
    {
        var option = options.FirstOrDefault(option => option.Name == entry.Key) ?? throw entry.Place.Mistake(
            $"{owner} has no key `{entry.Key}`. {Spelling.Suggest(entry.Key, options.Select(option => option.Name))}");

        // So that `password: ${PASSWORD:}` means "none" where the variable is not set.
        if (option.IsRequired || entry.Value is not ScalarNode { Text: "" })
        {
            _values[option.Name] = (option.ReadValue(entry.Value), entry.Place);
        }
    }
}
