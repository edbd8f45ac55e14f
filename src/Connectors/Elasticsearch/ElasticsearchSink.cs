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

    public bool HasTransactions => _context.Mode == WriteMode.Replace;

    public async Task<string> CheckAsync(CancellationToken cancel)
    {
        if (_context.Mode == WriteMode.Replace)
        {
            await Predecessor.FindAsync(_server, _index.Name, cancel);
        }

        return await _index.CheckAsync(cancel);
    }

    public Task<string> PrepareAsync(CancellationToken cancel) => _index.PrepareAsync(cancel);

    public Task<IReadOnlyList<RowFault>> WriteAsync(WriteBatch batch, CancellationToken cancel) =>
        WriteAsync(_index, batch.Rows, (row, number) => row.Action switch
        {
            _ when _context.Key.Count == 0 => new Operation(number, Verb.AppendOnce, null),
            RowAction.Delete => new Operation(number, Verb.Delete, ExternalVersion.Of(row.Version)),
            RowAction.Overwrite => new Operation(number, Verb.Overwrite, ExternalVersion.Of(row.Version)),
            _ => new Operation(number, Verb.Put, ExternalVersion.Of(row.Version)),
        }, cancel);

    public async Task<ILoad> BeginLoadAsync(CancellationToken cancel) => _context.Mode == WriteMode.Replace
        ? await new ReplacingLoad(_server, _index.Name, _context, LoadAsync).BeginAsync(cancel)
        : new DirectLoad(_index, await PrepareAsync(cancel), LoadAsync);

    public IAsyncEnumerable<StoredRow> ScanAsync(CancellationToken cancel) =>
        new IndexScan(_server, _index, _context).RunAsync(cancel);

    public ValueTask DisposeAsync()
    {
        _server.Dispose();
        return ValueTask.CompletedTask;
    }

    // The lowest version, so that a stream which takes the index over later finds nothing in its way.
    private Task<IReadOnlyList<RowFault>> LoadAsync(TargetIndex index, IReadOnlyList<SinkRow> rows, CancellationToken cancel) =>
        WriteAsync(index, rows, (row, number) => row.Action switch
        {
            // Not `create`: a run that resumes may bring its rows in another order, and then each number gets its new row.
            _ when _context.Key.Count == 0 => new Operation(number, Verb.Overwrite, null),
            RowAction.Delete => new Operation(number, Verb.Delete, ExternalVersion.Lowest),
            _ => new Operation(number, Verb.Overwrite, ExternalVersion.Lowest),
        }, cancel);

    private Task<IReadOnlyList<RowFault>> WriteAsync(
        TargetIndex index, IReadOnlyList<SinkRow> rows, Func<SinkRow, int, Operation> plan, CancellationToken cancel) =>
        new BulkWrite(_server, index, _size, _context, rows).RunAsync([.. rows.Select(plan)], cancel);
}
