namespace ActorEtl.Shared.Options;

/// <summary>The values of one map of a pipeline file, checked against the options declared for it.</summary>
internal sealed class Settings
{
    private readonly Dictionary<string, (object Value, Place Place)> _values = [];

    private Settings(Place place) => Place = place;

    public Place Place { get; }

    /// <param name="owner">What the map describes, for messages: "postgres", "step `copy`".</param>
    /// <exception cref="UsageException">A key is unknown or missing, or a value does not fit.</exception>
    public static Settings Read(Node node, string owner, IReadOnlyList<Option> options)
    {
        var entries = node switch
        {
            MapNode map => map.Entries,
            ScalarNode { Text: null } => [],
            _ => throw node.Place.Mistake($"{owner} must be a map with keys such as `{options[0].Name}`."),
        };
        var settings = new Settings(node.Place);
        foreach (var entry in entries)
        {
            var option = options.FirstOrDefault(option => option.Name == entry.Key) ?? throw entry.Place.Mistake(
                $"{owner} has no key `{entry.Key}`. {Spelling.Suggest(entry.Key, options.Select(option => option.Name))}");

            // So that `password: ${PASSWORD:}` means "none" where the variable is not set.
            if (option.IsRequired || entry.Value is not ScalarNode { Text: "" })
            {
                settings._values[option.Name] = (option.ReadValue(entry.Value), entry.Place);
            }
        }

        foreach (var option in options.Where(option => !settings.Has(option)))
        {
            if (option.IsRequired)
            {
                throw node.Place.Mistake($"{owner} needs `{option.Name}`. {option.Doc}");
            }

            if (option.Default is not null)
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
}
