using ActorEtl.Shared.Options;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Shared.Pipelines;

/// <summary>What a route's key, version and modes must be, whether its columns were declared or came from the source.</summary>
internal static class RouteRules
{
    public static void CheckKey(Route route, Place place)
    {
        if (route.Columns is not { } columns)
        {
            return;
        }

        foreach (var name in route.Key)
        {
            var column = columns.FirstOrDefault(column => column.Name == name) ?? throw place.Mistake(
                $"the key `{name}` is not a column of `{route.Name}`. "
                + Spelling.Suggest(name, columns.Select(column => column.Name)));
            if (column.Type is { IsArray: true } or { Kind: ValueKind.Json })
            {
                throw place.Mistake($"the key `{name}` is {column.Type}; a key cannot be json or an array.");
            }
        }
    }

    /// <summary>Gives each version field the type of its column, or of `types`, or else leaves it the one that it has.</summary>
    public static Route ResolveVersion(Route route, Place place)
    {
        if (route.Version.Count > 0 && route.Key.Count == 0)
        {
            throw place.Mistake($"`version` orders the records of one key, so `{route.Name}` needs a `key`.");
        }

        List<VersionField> fields = [.. route.Version.Select(field => Resolve(field, route, place))];
        var scales = fields.Where(field => ScaleOf(field.Type) is not null).DistinctBy(field => ScaleOf(field.Type)).ToList();
        return scales is [var one, var other, ..]
            ? throw place.Mistake($"the versions `{one.Name}` ({one.Type}) and `{other.Name}` ({other.Type}) cannot be compared: "
                + $"one is {ScaleOf(one.Type)} and the other {ScaleOf(other.Type)}.")
            : route with { Version = fields };
    }

    public static void CheckMode(Route route, SinkConfig sink, bool isStream)
    {
        var place = sink.Settings.PlaceOf(Keys.Mode);
        switch (sink.Mode)
        {
            case WriteMode.Merge when route.Key.Count == 0:
                throw place.Mistake($"`mode: merge` matches rows by key, so `{route.Name}` needs a `key`.");
            case WriteMode.Append when isStream && route.Key.Count > 0:
                throw place.Mistake("a stream with a `key` merges. Leave out `mode`, or leave out `key` to append.");
            case WriteMode.Replace when isStream:
                throw place.Mistake("a stream cannot `replace`: it merges with a `key`, and appends without one.");
        }
    }

    /// <summary>Whether the earlier route takes every record that the later one would.</summary>
    public static bool Shadows(Route earlier, Route later) => earlier.When.All(wide =>
        later.When.Any(narrow => narrow.Field == wide.Field && !narrow.Values.Except(wide.Values).Any()));

    private static VersionField Resolve(VersionField field, Route route, Place place)
    {
        var type = route.Columns?.FirstOrDefault(column => column.Name == field.Name)?.Type
            ?? (route.Types.TryGetValue(field.Name, out var declared) ? declared : field.Type);
        if (type is { IsArray: true } or { Kind: ValueKind.Bool or ValueKind.Uuid or ValueKind.Bytes or ValueKind.Json })
        {
            throw place.Mistake($"the version `{field.Name}` is {type}, which has no order. Use a number or a timestamp.");
        }

        // A misspelled version would be missing from every record, and nothing else would tell.
        if (type is null && Spelling.Intended(field.Name, route.Columns?.Select(column => column.Name) ?? []) is { } intended)
        {
            throw place.Mistake($"the version `{field.Name}` is not a column, and is probably a typo. Did you mean `{intended}`? "
                + $"If it is a field that is not stored, declare it: `types: {{{field.Name}: timestamptz}}`.");
        }

        return field with { Type = type };
    }

    /// <summary>Null for text and for no type, which may hold either a number or a moment.</summary>
    private static string? ScaleOf(ColumnType? type) => type?.Kind switch
    {
        ValueKind.Int or ValueKind.BigInt or ValueKind.Double or ValueKind.Decimal => "a number",
        ValueKind.Date or ValueKind.Timestamp or ValueKind.TimestampTz => "a moment",
        ValueKind.Time => "a time of day",
        _ => null,
    };
}
