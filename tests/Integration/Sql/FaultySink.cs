using ActorEtl.Connectors.Lake;
using ActorEtl.Connectors.Lake.Duck;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;

namespace ActorEtl.Integration.Sql;

/// <summary>A lake sink whose commits fail for as long as the test says.</summary>
internal sealed class FaultySink(ILakeSink sink, Func<bool> fails) : ILakeSink
{
    public const string Fault = "The disk is full.";

    public string Label => sink.Label;

    public int Connections => sink.Connections;

    public async Task<ILakeLoad> StageAsync(DuckSession duck, LakeRows rows, string series, CancellationToken cancel) =>
        new Load(await sink.StageAsync(duck, rows, series, cancel), fails);

    public Task<string> QueryOfOutputAsync(DuckSession duck, bool allDates, CancellationToken cancel) =>
        throw new NotSupportedException();

    public Task<string> CheckAsync(CancellationToken cancel) => throw new NotSupportedException();

    public Task<string> PrepareAsync(CancellationToken cancel) => throw new NotSupportedException();

    public Task<IReadOnlyList<RowFault>> WriteAsync(WriteBatch batch, CancellationToken cancel) =>
        throw new NotSupportedException();

    public Task<ILoad> BeginLoadAsync(CancellationToken cancel) => throw new NotSupportedException();

    public IAsyncEnumerable<StoredRow> ScanAsync(CancellationToken cancel) => throw new NotSupportedException();

    public ValueTask DisposeAsync() => sink.DisposeAsync();

    private sealed class Load(ILakeLoad load, Func<bool> fails) : ILakeLoad
    {
        public long Rows => load.Rows;

        public string Query => load.Query;

        public Task CommitAsync(CancellationToken cancel) => fails() ? throw new RunException(Fault) : load.CommitAsync(cancel);

        public ValueTask DisposeAsync() => load.DisposeAsync();
    }
}
