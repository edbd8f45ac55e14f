using ActorEtl.Shared.Postgres;

namespace ActorEtl.Kit;

public static class OdbcStrings
{
    /// <summary>The connection string with which psqlODBC reaches the database of a postgresql:// URL.</summary>
    public static string ForPostgres(string url, string driver = "PostgreSQL Unicode")
    {
        var settings = PostgresUrl.Parse(url);
        return $"DRIVER={{{driver}}};SERVER={settings.Host};PORT={settings.Port};DATABASE={settings.Database};"
            + $"UID={settings.Username};PWD={Braced(settings.Password ?? "")}";
    }

    public static string Braced(string value) => $"{{{value.Replace("}", "}}", StringComparison.Ordinal)}}}";
}
