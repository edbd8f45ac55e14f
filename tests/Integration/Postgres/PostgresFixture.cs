using ActorEtl.Kit;

namespace ActorEtl.Integration.Postgres;

/// <summary>One server for the sink's tests. They run one after another, so a test may also stop it.</summary>
[CollectionDefinition(nameof(PostgresFixture))]
public sealed class PostgresFixture : ICollectionFixture<PostgresFixture>, IDisposable
{
    public PostgresFixture() => Url = Server.CreateDatabase();

    public PostgresServer Server { get; } = PostgresServer.Start();

    public string Url { get; }

    /// <summary>Empties the database, which is much quicker than making another.</summary>
    public void Reset() => PostgresServer.Execute(Url, "DROP SCHEMA IF EXISTS public, actoretl CASCADE; CREATE SCHEMA public");

    public void Dispose() => Server.Dispose();
}
