using ActorEtl.Shared.Options;
using ActorEtl.Shared.Postgres;
using Npgsql;

namespace ActorEtl.Connectors.Postgres;

/// <summary>The key `url`, of the source and of the sink.</summary>
internal static class UrlSetting
{
    public static readonly Option<NpgsqlConnectionStringBuilder> Key = Option.Scalar(
        "url",
        "URL",
        "The database, as `postgresql://user:password@host:5432/database?sslmode=require` or an Npgsql connection string.",
        PostgresUrl.Parse) with
    { IsRequired = true, IsSecret = true };

    /// <summary>Npgsql finds a conflict only as it builds a data source. That becomes a mistake at the key's line.</summary>
    public static T Build<T>(Settings settings, Func<T> build)
    {
        try
        {
            return build();
        }
        catch (Exception conflict) when (conflict is ArgumentException or NotSupportedException)
        {
            throw settings.PlaceOf(Key).Mistake($"`url` has settings that do not go together: {conflict.Message}");
        }
    }
}
