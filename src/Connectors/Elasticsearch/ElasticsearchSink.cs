using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Pipelines;

namespace ActorEtl.Connectors.Elasticsearch;

/// <summary>An index of Elasticsearch or OpenSearch. It cannot be fenced: external versions are its only guard.</summary>
internal sealed class ElasticsearchSink : ISink
{
    private readonly SinkContext _context;
    private readonly Server _server;
    private readonly TargetIndex _index;
    private readonly RequestSize _size = new();

    public ElasticsearchSink(SinkContext context, Endpoint endpoint)
    {
        if (context.Mode == WriteMode.Replace)
        {
            throw context.Settings.Place.Mistake(
                "elasticsearch has no `mode: replace`, because readers would see a half-loaded index. " +
                "Use `merge`, or load a new index.");
        }

        if (Mapping.Objection(context.Schema) is { } objection)
        {
            throw context.Settings.Place.Mistake(objection);
        }

        var name = context.Settings.Get(ElasticsearchOptions.Index);
        _context = context;
        _server = new Server(endpoint, $"elasticsearch index {name} at {endpoint}");
        _index = new TargetIndex(_server, name, context.Schema, context.Log);
    }

    public static SinkKind Kind { get; } = new(
        "elasticsearch",
        "An index of Elasticsearch or OpenSearch, with one document for each row.",
        ElasticsearchOptions.All,
        context => new ElasticsearchSink(context, ElasticsearchOptions.ReadEndpoint(context.Settings)));

    public string Label => _server.Label;

    public int Connections => _context.Settings.Get(ElasticsearchOptions.Connections);

    public Task<string> CheckAsync(CancellationToken cancel) => _index.CheckAsync(cancel);

    public Task<string> PrepareAsync(CancellationToken cancel) => _index.PrepareAsync(cancel);

    public Task<IReadOnlyList<RowFault>> WriteAsync(WriteBatch batch, CancellationToken cancel) =>
        WriteAsync(batch.Rows, (row, number) => row.Action switch
        {
            _ when _context.Key.Count == 0 => new Operation(number, Verb.AppendOnce, null),
            RowAction.Delete => new Operation(number, Verb.Delete, ExternalVersion.Of(row.Version)),
            RowAction.Overwrite => new Operation(number, Verb.Overwrite, ExternalVersion.Of(row.Version)),
            _ => new Operation(number, Verb.Put, ExternalVersion.Of(row.Version)),
        }, cancel);

    public async Task<ILoad> BeginLoadAsync(CancellationToken cancel) => new Load(this, await PrepareAsync(cancel));

    public IAsyncEnumerable<StoredRow> ScanAsync(CancellationToken cancel) =>
        new IndexScan(_server, _index, _context).RunAsync(cancel);

    public ValueTask DisposeAsync()
    {
        _server.Dispose();
        return ValueTask.CompletedTask;
    }

    private Task<IReadOnlyList<RowFault>> WriteAsync(
        IReadOnlyList<SinkRow> rows, Func<SinkRow, int, Operation> plan, CancellationToken cancel) =>
        new BulkWrite(_server, _index, _size, _context, rows).RunAsync([.. rows.Select(plan)], cancel);

    /// <summary>Writes straight through, since an index has no transactions.</summary>
    private sealed class Load(ElasticsearchSink sink, string uuid) : ILoad
    {
        // The lowest version, so that a stream which takes the index over later finds nothing in its way.
        public Task<IReadOnlyList<RowFault>> WriteAsync(IReadOnlyList<SinkRow> rows, CancellationToken cancel) =>
            sink.WriteAsync(rows, (row, number) => row.Action switch
            {
                _ when sink._context.Key.Count == 0 => new Operation(number, Verb.Append, null),
                RowAction.Delete => new Operation(number, Verb.Delete, ExternalVersion.Lowest),
                _ => new Operation(number, Verb.Overwrite, ExternalVersion.Lowest),
            }, cancel);

        public async Task CommitAsync(CancellationToken cancel)
        {
            if (!await sink._index.IsStillAsync(uuid, cancel))
            {
                throw new RunException(
                    $"{sink.Label} was deleted or replaced during the load, so rows are missing. Run it again.");
            }

            // The reply does not matter: the rows are durable, and without this they show at the index's next refresh.
            await sink._index.RefreshAsync(cancel);
        }

        public ValueTask DisposeAsync() => ValueTask.CompletedTask;
    }
}
