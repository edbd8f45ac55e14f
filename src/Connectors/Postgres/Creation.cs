using Npgsql;
using static ActorEtl.Shared.Postgres.PostgresNames;

namespace ActorEtl.Connectors.Postgres;

/// <summary>Creates what is missing while other nodes may be doing the same. IF NOT EXISTS alone fails in such a race.</summary>
internal static class Creation
{
    // "actoretl" in ASCII.
    private const long Turn = 0x6163746F7265746C;
    private const int Attempts = 5;

    public static async Task EnsureAsync(Session session, Func<Task<bool>> exists, Func<Task> create, CancellationToken cancel)
    {
        for (var attempt = 1; !await exists(); attempt++)
        {
            try
            {
                await session.BeginAsync(cancel);
                await session.RunAsync($"SELECT pg_advisory_xact_lock({Turn})", cancel);
                await create();
                await session.RunAsync("COMMIT", cancel);
                return;
            }
            catch (PostgresException lost) when (attempt < Attempts && LostRace(lost))
            {
                await session.RunAsync("ROLLBACK", cancel);
            }
        }
    }

    /// <summary>
    /// Runs the script, after creating the schema if it must: even IF NOT EXISTS needs the privilege to create one.
    /// </summary>
    public static async Task InSchemaAsync(Session session, string schema, string script, CancellationToken cancel)
    {
        var exists = await HasSchemaAsync(session, schema, cancel);
        await session.RunAsync(exists ? script : $"CREATE SCHEMA {Quote(schema)}; {script}", cancel);
    }

    public static Task EnsureSchemaAsync(Session session, string schema, CancellationToken cancel) => EnsureAsync(
        session,
        () => HasSchemaAsync(session, schema, cancel),
        () => session.RunAsync($"CREATE SCHEMA {Quote(schema)}", cancel),
        cancel);

    private static bool LostRace(PostgresException failure) => failure.SqlState is PostgresErrorCodes.DuplicateTable
        or PostgresErrorCodes.DuplicateSchema or PostgresErrorCodes.DuplicateObject or PostgresErrorCodes.UniqueViolation;

    private static Task<bool> HasSchemaAsync(Session session, string schema, CancellationToken cancel) =>
        session.ScalarAsync<bool>(new("SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = $1)", schema), cancel);
}
