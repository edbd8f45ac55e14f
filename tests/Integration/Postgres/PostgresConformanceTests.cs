using ActorEtl.Connectors.Postgres;
using ActorEtl.Integration.Sinks;
using ActorEtl.Kit;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;

namespace ActorEtl.Integration.Postgres;

[Collection(nameof(PostgresFixture))]
public sealed class PostgresConformanceTests(PostgresFixture postgres) : SinkConformance
{
    private protected override SinkKind Kind => PostgresSink.Kind;

    private protected override Settings NewTarget()
    {
        postgres.Reset();
        return Setup.Settings(Kind, ("url", postgres.Url), ("table", "target"));
    }

    private protected override Task DropAsync(Settings target) =>
        Task.Run(() => PostgresServer.Execute(postgres.Url, "DROP TABLE target"));

    private protected override Task<bool> ExistsAsync(Settings target) =>
        Task.Run(() => PostgresServer.Scalar<bool>(postgres.Url, "SELECT to_regclass('target') IS NOT NULL"));
}
