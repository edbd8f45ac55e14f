using System.Net.Http.Headers;
using System.Text;
using System.Text.Json.Nodes;
using ActorEtl.Connectors.Elasticsearch;
using ActorEtl.Integration.Sinks;
using ActorEtl.Kit;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;

namespace ActorEtl.Integration.Elasticsearch;

/// <summary>Runs on the stand-in, or on the server that ACTORETL_TEST_ELASTICSEARCH names.</summary>
public class ElasticsearchConformance : SinkConformance
{
    private readonly string _index = $"actoretl-test-{Guid.NewGuid():N}";
    private ElasticsearchStandIn? _standIn;
    private Uri _url;

    private protected override SinkKind Kind => ElasticsearchSink.Kind;

    private protected override bool HasFences => false;

    private protected override bool HasTransactionalLoads => false;

    private protected override bool KeyedAppendOverwrites => true;

    private protected override bool RecognisesRepeatedLoads => true;

    private protected override bool HoldsNonFiniteDoubles => false;

    protected virtual string? RealServer => Environment.GetEnvironmentVariable(ElasticsearchStandIn.RealServerVariable);

    protected virtual StandInOptions Options => new();

    public override async Task InitializeAsync()
    {
        _standIn = string.IsNullOrEmpty(RealServer) ? await ElasticsearchStandIn.StartAsync(Options) : null;
        _url = new Uri(_standIn?.Url ?? RealServer);
    }

    public override async Task DisposeAsync()
    {
        await base.DisposeAsync();
        await (_standIn?.DisposeAsync().AsTask() ?? DeleteAsync());
    }

    private protected override Settings NewTarget() => Setup.Settings(Kind, ("url", _url.OriginalString), ("index", _index));

    private protected override async Task DropAsync(Settings target) => Assert.True(await DeleteAsync());

    private protected override async Task<bool> ExistsAsync(Settings target) =>
        await CallAsync(HttpMethod.Head, _index) is not null;

    /// <summary>After a replace the name is an alias, and the server deletes an index only by its own.</summary>
    private async Task<bool> DeleteAsync() => await CallAsync(HttpMethod.Get, _index) is { } found
        && await CallAsync(HttpMethod.Delete, JsonNode.Parse(found).AsObject().Single().Key) is not null;

    /// <summary>The body of a success, or null.</summary>
    private async Task<string?> CallAsync(HttpMethod method, string index)
    {
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false, AllowAutoRedirect = false });
        using var request = new HttpRequestMessage(method, $"{_url.AbsoluteUri.TrimEnd('/')}/{index}");
        if (_url.UserInfo.Length > 0)
        {
            var credentials = Encoding.UTF8.GetBytes(Uri.UnescapeDataString(_url.UserInfo));
            request.Headers.Authorization = new AuthenticationHeaderValue("Basic", Convert.ToBase64String(credentials));
        }

        using var response = await http.SendAsync(request);
        return response.IsSuccessStatusCode ? await response.Content.ReadAsStringAsync() : null;
    }
}

/// <summary>The other flavour, behind a path prefix.</summary>
public sealed class OpenSearchConformance : ElasticsearchConformance
{
    protected override string? RealServer => null;

    protected override StandInOptions Options => new() { OpenSearch = true, PathPrefix = "/search/v1" };
}
