using ActorEtl.Connectors.Sqlite;
using ActorEtl.Integration.Sinks;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;

namespace ActorEtl.Integration.Sqlite;

public sealed class SqliteConformance : SinkConformance
{
    private readonly SqliteBed _bed = new();

    private protected override SinkKind Kind => SqliteSink.Kind;

    private protected override bool RecognisesRepeatedLoads => true;

    public override async Task DisposeAsync()
    {
        await base.DisposeAsync();
        await _bed.DisposeAsync();
    }

    private protected override Settings NewTarget() => _bed.Settings("my \"odd\".table");

    private protected override Task DropAsync(Settings target) => Task.FromResult(_bed.Sql("DROP TABLE [my \"odd\".table]"));

    private protected override Task<bool> ExistsAsync(Settings target) => Task.FromResult(File.Exists(_bed.Path));
}
