using System.Globalization;
using ActorEtl.Shared.Options;
using Npgsql;

namespace ActorEtl.Shared.Postgres;

/// <summary>The parameters of a libpq URL, as Npgsql's settings.</summary>
internal static class LibpqParameters
{
    // Applied in this order, so where two set the same thing the later wins.
    private static readonly OrderedDictionary<string, Action<NpgsqlConnectionStringBuilder, string>> Setters = new()
    {
        ["user"] = (to, value) => to.Username = value,
        ["password"] = (to, value) => to.Password = value,
        ["passfile"] = (to, value) => to.Passfile = value,
        ["dbname"] = (to, value) => to.Database = value,
        ["options"] = (to, value) => to.Options = value,
        ["fallback_application_name"] = (to, value) => to.ApplicationName = value,
        ["application_name"] = (to, value) => to.ApplicationName = value,
        ["connect_timeout"] = (to, value) => to.Timeout = Math.Min(Number(value), 1024),
        ["keepalives"] = (to, value) => to.TcpKeepAlive = Number(value) != 0,
        ["keepalives_idle"] = (to, value) => to.TcpKeepAliveTime = Number(value),
        ["keepalives_interval"] = (to, value) => to.TcpKeepAliveInterval = Number(value),
        ["ssl"] = (to, value) => to.SslMode = Choice(value, "true", "false") == "true" ? SslMode.Require : SslMode.Disable,
        ["sslmode"] = (to, value) =>
            to.SslMode = Choice<SslMode>(value, "disable", "allow", "prefer", "require", "verify-ca", "verify-full"),
        ["sslrootcert"] = SetRootCertificate,
        ["sslcert"] = (to, value) => to.SslCertificate = value,
        ["sslkey"] = (to, value) => to.SslKey = value,
        ["sslpassword"] = (to, value) => to.SslPassword = value,
        ["sslnegotiation"] = (to, value) => to.SslNegotiation = Choice<SslNegotiation>(value, "postgres", "direct"),
        ["channel_binding"] = (to, value) => to.ChannelBinding = Choice<ChannelBinding>(value, "disable", "prefer", "require"),
        ["gssencmode"] = (to, value) => to.GssEncryptionMode = Choice<GssEncryptionMode>(value, "disable", "prefer", "require"),
        ["krbsrvname"] = (to, value) => to.KerberosServiceName = value,
        ["require_auth"] = (to, value) => to.RequireAuth = value.Replace("-", "", StringComparison.Ordinal),
        ["load_balance_hosts"] = (to, value) => to.LoadBalanceHosts = Choice(value, "disable", "random") == "random",
        ["target_session_attrs"] = SetTarget,
    };

    // The address is read with the rest of the URL. The others tune libpq, and change neither what is reached nor how safely.
    private static readonly string[] Others =
        ["host", "hostaddr", "port", "client_encoding", "keepalives_count", "tcp_user_timeout", "sslcompression", "sslsni"];

    public static bool Knows(string name) => Setters.ContainsKey(name) || Others.Contains(name);

    public static string Suggest(string name) => Spelling.Suggest(name, Setters.Keys.Concat(Others));

    public static void Apply(IReadOnlyDictionary<string, string> parameters, NpgsqlConnectionStringBuilder settings)
    {
        foreach (var (name, set) in Setters.Where(setter => parameters.GetValueOrDefault(setter.Key, "") != ""))
        {
            try
            {
                set(settings, parameters[name]);
            }
            catch (Exception mistake) when (mistake is FormatException or ArgumentException)
            {
                throw new FormatException(
                    $"has a `{name}` that {(mistake is FormatException ? mistake.Message : "is not valid")}.");
            }
        }
    }

    /// <summary>As in libpq, naming an authority turns on the check of the server's certificate.</summary>
    private static void SetRootCertificate(NpgsqlConnectionStringBuilder to, string value)
    {
        if (value == "system")
        {
            to.SslMode = SslMode.VerifyFull;
            return;
        }

        to.RootCertificate = value;
        to.SslMode = to.SslMode == SslMode.Require ? SslMode.VerifyCA : to.SslMode;
    }

    /// <summary>Npgsql refuses this setting where there is no host to choose.</summary>
    private static void SetTarget(NpgsqlConnectionStringBuilder to, string value)
    {
        var target = Choice(value, "any", "read-write", "read-only", "primary", "standby", "prefer-standby");
        if (to.Host?.Contains(',', StringComparison.Ordinal) == true)
        {
            to.TargetSessionAttributes = target;
        }
    }

    private static int Number(string value) =>
        int.TryParse(value, NumberStyles.None, CultureInfo.InvariantCulture, out var number)
            ? number
            : throw new FormatException("is not a whole number");

    private static string Choice(string value, params string[] choices) =>
        choices.Contains(value) ? value : throw new FormatException($"is none of: {string.Join(", ", choices)}");

    private static T Choice<T>(string value, params string[] choices)
        where T : struct, Enum =>
            Enum.Parse<T>(Choice(value, choices).Replace("-", "", StringComparison.Ordinal), ignoreCase: true);
}
