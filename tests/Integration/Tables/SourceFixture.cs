using ActorEtl.Kit;

namespace ActorEtl.Integration.Tables;

/// <summary>One server for the postgres source's tests, which run one after another.</summary>
[CollectionDefinition(nameof(SourceFixture))]
public sealed class SourceFixture : ICollectionFixture<SourceFixture>, IDisposable
{
    public SourceFixture()
    {
        Url = Server.CreateDatabase();
        PostgresServer.Execute(Url, $"ALTER DATABASE {new Uri(Url).Segments[^1]} SET synchronous_commit = off");
    }

    public PostgresServer Server { get; } = PostgresServer.Start();

    public string Url { get; }

    public void Dispose() => Server.Dispose();
}
