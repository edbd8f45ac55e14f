using System.Text.RegularExpressions;
using ActorEtl.Shared;

namespace ActorEtl.Connectors.Odbc;

/// <summary>What ODBC connects by: `KEY=value;KEY={value; with }} doubled}`. Keys ignore case, and the first counts.</summary>
internal sealed partial class ConnectionString
{
    private const int MostCharacters = 16 << 10;

    private readonly List<Entry> _entries;

    private ConnectionString(List<Entry> entries) => _entries = entries;

    /// <summary>With its password.</summary>
    public string Text => string.Join(';', _entries.Select(entry => $"{entry.Key}={entry.Written}"));

    /// <summary>The server and the database, for messages.</summary>
    public string Server
    {
        get
        {
            var host = Find("SERVERNODE", "SERVER", "SERVERNAME", "HOST", "HOSTNAME", "DBQ", "SOCKET");
            var place = host is null ? Find("DSN", "FILEDSN", "DRIVER") : Find("PORT") is { } port ? $"{host}:{port}" : host;
            return Redact(Find("DATABASENAME", "DATABASE", "DB") is { } database ? $"{place}/{database}" : place!);
        }
    }

    /// <exception cref="FormatException">Its message follows the option's name, and repeats nothing of the text.</exception>
    public static ConnectionString Parse(string text)
    {
        if (text.Length > MostCharacters || text.Contains('\0', StringComparison.Ordinal))
        {
            throw new FormatException($"can have at most {MostCharacters} characters, and no U+0000.");
        }

        var (entries, at) = (new List<Entry>(), 0);
        for (; text.AsSpan(at).Trim("; \t\r\n").Length > 0; at += Pair().Match(text, at).Length)
        {
            entries.Add(Pair().Match(text, at) is { Success: true, Groups: var parts }
                ? new Entry(parts["key"].Value.Trim(), parts["value"].Value.TrimEnd('\r', '\n'))
                : throw new FormatException(
                    $"must be an ODBC connection string such as `DRIVER=name;SERVER=host;UID=user;PWD={{password}}`, but "
                    + $"its part {entries.Count + 1} is not KEY=value. Put a value with a `;` in braces, and double each `}}`."));
        }

        var parsed = new ConnectionString(entries);
        return parsed.Find("DRIVER", "DSN", "FILEDSN") is null
            ? throw new FormatException("must name a driver, as in `DRIVER=HDBODBC;...`, or a data source, as in `DSN=name`.")
            : parsed;
    }

    /// <summary>The value of the first of these keys that has one.</summary>
    public string? Find(params string[] keys) => keys
        .Select(key => _entries.Find(entry => entry.Is(key))?.Value)
        .FirstOrDefault(value => !string.IsNullOrEmpty(value));

    /// <summary>Adds each of these that it does not set itself.</summary>
    public ConnectionString WithDefaults(params (string Key, string Value)[] defaults) => new(
        [.. _entries, .. defaults.Where(pair => Find(pair.Key) is null).Select(pair => new Entry(pair.Key, pair.Value))]);

    public ConnectionString With(string key, string value) =>
        new([.. _entries.Where(entry => !entry.Is(key)), new Entry(key, value)]);

    public string Redact(string message)
    {
        var secrets = new Secrets();
        secrets.AddFrom(Text);
        return secrets.Redact(message);
    }

    [GeneratedRegex(
        @"\G[;\s]*(?<key>[^=;{}\s][^=;{}]*)=[ \t]*"
        + @"(?:(?<value>\{(?>[^}]+|\}\})*\})\s*|(?<value>(?![ \t]*\{)[^;]*))(?:;|\z)")]
    private static partial Regex Pair();

    private sealed record Entry(string Key, string Written)
    {
        public string Value =>
            Written is ['{', .. var inner, '}'] ? inner.Replace("}}", "}", StringComparison.Ordinal) : Written.Trim();

        public bool Is(string key) => Key.Equals(key, StringComparison.OrdinalIgnoreCase);
    }
}
