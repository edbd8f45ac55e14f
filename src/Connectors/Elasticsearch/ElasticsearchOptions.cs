using System.Buffers;
using System.Buffers.Text;
using System.Net.Http.Headers;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using ActorEtl.Shared.Options;

namespace ActorEtl.Connectors.Elasticsearch;

/// <summary>The sink's keys in a pipeline file, and the endpoint that they describe.</summary>
internal static class ElasticsearchOptions
{
    private const int IndexNameBytes = 255;

    private static readonly SearchValues<char> NotInIndexNames = SearchValues.Create("\\/*?\"<>|,#: ");

    public static Option<Uri> Url { get; } = Option.Scalar(
        "url", "URL", "The server, as `http(s)://[user:password@]host:port[/prefix]`. Redirects are not followed.", ParseUrl)
        with
    { IsRequired = true, IsSecret = true };

    public static Option<string> Index { get; } = Option.Scalar(
        "index", "name", "The index, or an alias of one index. A missing index is created from the columns.", ParseIndex)
        with
    { IsRequired = true };

    public static Option<string> Username { get; } = Option.Text("username", "The user for basic authentication.");

    public static Option<string> Password { get; } = Option.Text("password", "That user's password.") with { IsSecret = true };

    public static Option<string> ApiKey { get; } = Option.Scalar(
        "api_key", "text", "An API key instead of a user: its encoded form, or `id:key`.", ParseApiKey)
        with
    { IsSecret = true };

    public static Option<string> CaFile { get; } = Option.Text(
        "ca_file", "A PEM file with the certificate authorities to trust instead of the system's, such as `http_ca.crt`.");

    public static Option<int> Connections { get; } =
        Option.Number("connections", 1, 64, "How many `_bulk` requests each node sends at once.") with { Default = "2" };

    public static IReadOnlyList<Option> All { get; } = [Url, Index, Username, Password, ApiKey, CaFile, Connections];

    public static Endpoint ReadEndpoint(Settings settings)
    {
        var url = settings.Get(Url);
        var root = url.GetComponents(UriComponents.SchemeAndServer | UriComponents.Path, UriFormat.UriEscaped);
        return new Endpoint(new Uri(root.TrimEnd('/') + "/"), ReadAuthorization(settings), ReadAuthorities(settings));
    }

    private static AuthenticationHeaderValue? ReadAuthorization(Settings settings)
    {
        var inUrl = settings.Get(Url).UserInfo.Split(':', 2).Select(Uri.UnescapeDataString).ToArray();
        var user = settings.Find(Username) ?? (inUrl[0].Length > 0 ? inUrl[0] : null);
        var password = settings.Find(Password) ?? inUrl.ElementAtOrDefault(1);
        return (settings.Find(ApiKey), user, password) switch
        {
            _ when settings.Has(Username) && inUrl[0].Length > 0 || settings.Has(Password) && inUrl.Length > 1 =>
                throw settings.PlaceOf(Url).Mistake(
                    "`url` holds credentials, and so do `username` or `password`. Keep one of them."),
            (null, null, null) => null,
            ({ } key, null, null) => new AuthenticationHeaderValue("ApiKey", key),
            (not null, _, _) => throw settings.PlaceOf(ApiKey).Mistake("Give either `api_key` or a user and password, not both."),
            (_, null, _) => throw settings.PlaceOf(Password).Mistake("A password needs a `username`."),
            (_, _, null) => throw settings.PlaceOf(Username).Mistake("A user needs a `password`."),
            _ => new AuthenticationHeaderValue("Basic", Encode($"{user}:{password}")),
        };
    }

    private static X509Certificate2Collection ReadAuthorities(Settings settings)
    {
        var authorities = new X509Certificate2Collection();
        if (settings.Find(CaFile) is not { } path)
        {
            return authorities;
        }

        var place = settings.PlaceOf(CaFile);
        if (settings.Get(Url).Scheme != Uri.UriSchemeHttps)
        {
            throw place.Mistake("`ca_file` needs a `url` that starts with https://.");
        }

        try
        {
            authorities.ImportFromPemFile(path);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException or CryptographicException)
        {
            throw place.Mistake($"`ca_file` {path} cannot be read: {failure.Message}");
        }

        return authorities.Count > 0 ? authorities : throw place.Mistake($"`ca_file` {path} holds no certificate in PEM form.");
    }

    // An @ in the path means that a password's slash ended the host early: the rest of it would show in every message.
    private static Uri ParseUrl(string text) =>
        Uri.TryCreate(text.Trim(), UriKind.Absolute, out var url)
        && url is { Scheme: "http" or "https", Query: "", Fragment: "" }
        && !url.AbsolutePath.Contains('@')
            ? url
            : throw new FormatException(
                "must look like https://host:9200, with one host and no query. In a password, percent-encode @ / ? and #.");

    private static string ParseIndex(string name) => name switch
    {
        _ when name.Any(char.IsUpper) => throw new FormatException($"must be lowercase, and `{name}` is not."),
        _ when name.AsSpan().ContainsAny(NotInIndexNames) || name.Any(char.IsControl) =>
            throw new FormatException($"cannot hold a space or any of \\ / * ? \" < > | , # : as `{name}` does."),
        ['-' or '_' or '+', ..] or "." or ".." => throw new FormatException("cannot start with - _ or +, nor be . or .."),
        _ when Encoding.UTF8.GetByteCount(name) > IndexNameBytes =>
            throw new FormatException($"cannot be longer than {IndexNameBytes} bytes."),
        _ => name,
    };

    private static string ParseApiKey(string text) => text.Trim() switch
    {
        var key when key.Contains(':') => Encode(key),
        var key when !key.Any(char.IsWhiteSpace) && Base64.IsValid(key.PadRight((key.Length + 3) / 4 * 4, '=')) => key,
        _ => throw new FormatException("must be the key's `encoded` form, or `id:key`."),
    };

    private static string Encode(string text) => Convert.ToBase64String(Encoding.UTF8.GetBytes(text));
}

/// <param name="Root">Without credentials, and with a slash at its end.</param>
/// <param name="Authorities">Empty to trust the system's.</param>
internal sealed record Endpoint(Uri Root, AuthenticationHeaderValue? Authorization, X509Certificate2Collection Authorities)
{
    /// <summary>Longer than the minute that the server waits for a shard, so that its own reason arrives first.</summary>
    public TimeSpan Timeout { get; init; } = TimeSpan.FromSeconds(90);

    public override string ToString() => Root.Authority + Root.AbsolutePath.TrimEnd('/');
}
