using ActorEtl.Connectors.Postgres.Source;
using ActorEtl.Kit;
using ActorEtl.Shared.Contracts;

namespace ActorEtl.Integration.Tables;

[Collection(nameof(SourceFixture))]
public sealed class PostgresRangeCover(SourceFixture fixture) : RangeCover
{
    protected override void Execute(string sql) => PostgresServer.Execute(fixture.Url, sql);

    private protected override ITableSource Source(params (string Key, object Value)[] keys) =>
        PostgresSource.Kind.Source([("url", fixture.Url), .. keys]);
}
