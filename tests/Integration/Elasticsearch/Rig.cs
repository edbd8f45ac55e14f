using System.Collections.Concurrent;
using System.Text;
using System.Text.Json.Nodes;
using ActorEtl.Connectors.Elasticsearch;
using ActorEtl.Kit;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;
using Microsoft.Extensions.Logging;

namespace ActorEtl.Integration.Elasticsearch;

/// <summary>A stand-in, sinks that write to its index `leads`, and a person's hand on its API.</summary>
internal sealed class Rig : IAsyncDisposable, ILogger
{
    public static readonly Schema Leads = Setup.Schema("id text; name text");

    private readonly HttpClient _http = new(new SocketsHttpHandler { UseProxy = false });
    private readonly List<ISink> _sinks = [];

    public ElasticsearchStandIn Server { get; private init; }

    public ManualClock Clock { get; private init; }

    public ConcurrentQueue<string> Warnings { get; } = [];

    public string[] Ids => [.. Server.Documents("leads").Keys.Order(StringComparer.Ordinal)];

    public static async Task<Rig> StartAsync(StandInOptions? options = null)
    {
        var clock = new ManualClock();
        var server = await ElasticsearchStandIn.StartAsync((options ?? new()) with { Clock = clock });
        return new Rig { Clock = clock, Server = server };
    }

    public static SinkRow Lead(string id, string? name = null, long version = 0, RowAction action = RowAction.Put) =>
        new(Leads.Row(id, name), action, version);

    public ISink Sink(
        Schema? schema = null, bool hasKey = true, TimeSpan? timeout = null, WriteMode? mode = null, string owner = "test",
        params (string Key, object Value)[] options)
    {
        (string Key, object Value)[] all = [.. options, ("url", Server.Url), ("index", "leads")];
        var settings = Setup.Settings(ElasticsearchSink.Kind, [.. all.DistinctBy(option => option.Key)]);
        var context = new SinkContext(
            owner, settings, schema ?? Leads, hasKey ? [0] : [], [], mode ?? (hasKey ? WriteMode.Merge : WriteMode.Append), this);
        var endpoint = ElasticsearchOptions.ReadEndpoint(settings);
        _sinks.Add(new ElasticsearchSink(context, endpoint with { Timeout = timeout ?? endpoint.Timeout }));
        return _sinks[^1];
    }

    public async Task<ISink> PreparedAsync(Schema? schema = null)
    {
        var sink = Sink(schema);
        await sink.PrepareAsync(default);
        return sink;
    }

    /// <summary>The requests from now on.</summary>
    public ConcurrentQueue<StandInRequest> Record()
    {
        var requests = new ConcurrentQueue<StandInRequest>();
        Server.RequestFault = request =>
        {
            requests.Enqueue(request);
            return null;
        };
        return requests;
    }

    public string? NameOf(string id) => (string?)JsonNode.Parse(Server.Documents("leads")[id])["name"];

    /// <param name="call">"PUT /leads".</param>
    public async Task<(int Status, JsonNode? Body)> TryAsync(string call, string? body = null, string type = "application/json")
    {
        using var request = new HttpRequestMessage(new HttpMethod(call.Split(' ')[0]), Server.Url + call.Split(' ')[1]);
        request.Content = body is null ? null : new StringContent(body, Encoding.UTF8, type);
        using var response = await _http.SendAsync(request);
        var text = await response.Content.ReadAsStringAsync();
        return ((int)response.StatusCode, text.Length == 0 ? null : JsonNode.Parse(text));
    }

    public async Task<JsonNode> CallAsync(string call, string? body = null)
    {
        var reply = await TryAsync(call, body);
        Assert.True(reply.Status < 300, reply.Body?.ToJsonString());
        return reply.Body;
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var sink in _sinks)
        {
            await sink.DisposeAsync();
        }

        _http.Dispose();
        await Server.DisposeAsync();
    }

    IDisposable? ILogger.BeginScope<TState>(TState state) => null;

    bool ILogger.IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Warning;

    void ILogger.Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter) =>
        Warnings.Enqueue(formatter(state, exception));

    internal sealed class ManualClock : TimeProvider
    {
        public TimeSpan Elapsed { get; set; }

        public override DateTimeOffset GetUtcNow() => DateTimeOffset.UnixEpoch + Elapsed;
    }
}

internal static class SinkCalls
{
    public static Task<IReadOnlyList<RowFault>> SendAsync(this ISink sink, params SinkRow[] rows) =>
        sink.WriteAsync(new WriteBatch(rows, []), default);

    public static async Task LandAsync(this ISink sink, params SinkRow[] rows) => Assert.Empty(await sink.SendAsync(rows));

    public static (int, FaultKind)[] Kinds(this IReadOnlyList<RowFault> faults) =>
        [.. faults.Select(fault => (fault.Row, fault.Kind))];
}
