using System.Text;
using ActorEtl.Kit;
using ActorEtl.Shared;
using static ActorEtl.Integration.Elasticsearch.Rig;

namespace ActorEtl.Integration.Elasticsearch;

public sealed class ConnectionTests
{
    private const string Password = "s3cr:t@é/";

    private static readonly StandInOptions Secured = new() { BasicAuth = $"elastic:{Password}", ApiKey = "key-id:s3cr-key" };

    [Fact]
    public async Task Each_way_to_authenticate_works()
    {
        await using var rig = await StartAsync(Secured);

        await rig.Sink(options: [("username", "elastic"), ("password", Password)]).LandAsync(Lead("basic"));
        await rig.Sink(options: ("url", WithUser(rig, Password))).LandAsync(Lead("url"));
        await rig.Sink(options: ("api_key", "key-id:s3cr-key")).LandAsync(Lead("pair"));
        await rig.Sink(options: ("api_key", Base64("key-id:s3cr-key"))).LandAsync(Lead("encoded"));

        Assert.Equal(["basic", "encoded", "pair", "url"], rig.Ids);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Missing_or_wrong_credentials_say_what_to_set(bool openSearch)
    {
        await using var rig = await StartAsync(Secured with { OpenSearch = openSearch });

        var missing = await Assert.ThrowsAsync<RunException>(() => rig.Sink().CheckAsync(default));
        var wrong = await Assert.ThrowsAsync<RunException>(
            () => rig.Sink(options: ("api_key", "key-id:wrong")).CheckAsync(default));

        Assert.Contains("asks for credentials. Set `username`", missing.Message);
        Assert.Contains("refused the credentials", wrong.Message);
    }

    [Fact]
    public async Task No_error_and_no_label_holds_a_secret()
    {
        await using var rig = await StartAsync(Secured);
        var header = Base64($"elastic:{Password}");
        var sink = rig.Sink(options: ("url", WithUser(rig, Password)));
        List<string> texts = [sink.Label, await FailureAsync(rig.Sink(options: ("url", WithUser(rig, "s3cr-wrong"))).CheckAsync)];
        StandInFault[] faults = [new(403), new(400), StandInFault.HangUp, new(200) { Body = header }, new(502) { Body = header }];
        foreach (var fault in faults)
        {
            rig.Server.RequestFault = _ => fault;
            texts.Add(await FailureAsync(sink.PrepareAsync));
        }

        await rig.Server.StopAsync();
        texts.Add(await FailureAsync(sink.PrepareAsync));

        Assert.Equal($"elasticsearch index leads at {new Uri(rig.Server.Url).Authority}", sink.Label);
        Assert.All(texts, text => Assert.DoesNotMatch($"s3cr|{header[..16]}", text));

        static async Task<string> FailureAsync(Func<CancellationToken, Task> call) =>
            (await Assert.ThrowsAnyAsync<ExplainedException>(() => call(default))).ToString();
    }

    [Fact]
    public async Task Tls_trusts_the_given_authority_and_no_other_and_checks_the_host_name()
    {
        await using var rig = await StartAsync(new() { Tls = true });
        await using var other = await ElasticsearchStandIn.StartAsync(new() { Tls = true });
        (string, object)[][] untrusted =
        [
            [],
            [("ca_file", other.CaFile)],
            [("ca_file", rig.Server.CaFile), ("url", rig.Server.Url.Replace("127.0.0.1", "localhost"))],
        ];

        await rig.Sink(options: ("ca_file", rig.Server.CaFile)).LandAsync(Lead("1"));

        foreach (var options in untrusted)
        {
            var failure = await Assert.ThrowsAsync<RunException>(() => rig.Sink(options: options).SendAsync(Lead("2")));
            Assert.Contains("`ca_file`", failure.Message);
        }

        Assert.Equal(["1"], rig.Ids);
    }

    [Fact]
    public async Task A_redirect_is_not_followed()
    {
        await using var rig = await StartAsync(Secured);
        await using var elsewhere = await StartAsync();
        var followed = elsewhere.Record();
        rig.Server.RequestFault = request => new(307) { Location = elsewhere.Server.Url + request.Path };

        var failure = await Assert.ThrowsAsync<RunException>(
            () => rig.Sink(options: ("url", WithUser(rig, Password))).PrepareAsync(default));

        Assert.Contains("redirect", failure.Message);
        Assert.Empty(followed);
    }

    [Theory]
    [InlineData(429)]
    [InlineData(502)]
    [InlineData(503)]
    [InlineData(504)]
    public async Task A_busy_server_or_gateway_is_an_outage_for_every_call(int status)
    {
        await using var rig = await StartAsync();
        var sink = await rig.PreparedAsync();
        rig.Server.RequestFault = _ => new(status) { Body = "<html>Try later</html>" };

        await Assert.ThrowsAsync<OutageException>(() => sink.CheckAsync(default));
        await Assert.ThrowsAsync<OutageException>(() => sink.PrepareAsync(default));
        await Assert.ThrowsAsync<OutageException>(() => sink.SendAsync(Lead("1")));
        await Assert.ThrowsAsync<OutageException>(async () => await sink.ScanAsync(default).ToListAsync());
    }

    [Theory]
    [InlineData(200, "<html>Please log in</html>")]
    [InlineData(404, "<html>Not found</html>")]
    [InlineData(404, """{"statusCode":404,"error":"Not Found"}""")]
    [InlineData(200, "")]
    [InlineData(200, "{}")]
    [InlineData(200, "[1]")]
    [InlineData(200, """{"errors":false,"items":[{"index":{"status":201}}]}""")]
    [InlineData(200, """{"items":[{"index":{"status":201}},{"index":{"status":201}},{"index":{"status":201}}]}""")]
    [InlineData(200, """{"items":[{"index":{"status":201}},{"index":{}}]}""")]
    public async Task A_reply_that_is_not_the_servers_is_never_taken_for_success(int status, string body)
    {
        await using var rig = await StartAsync();
        var sink = await rig.PreparedAsync();
        rig.Server.RequestFault = _ => new(status) { Body = body };
        Func<Task>[] calls =
        [
            () => sink.CheckAsync(default),
            () => sink.SendAsync(Lead("1"), Lead("2")),
            async () => await sink.ScanAsync(default).ToListAsync(),
        ];

        foreach (var call in calls)
        {
            Assert.Contains("Check that `url`", (await Assert.ThrowsAsync<RunException>(call)).Message);
        }
    }

    [Fact]
    public async Task A_stopped_server_is_an_outage_and_the_same_sink_goes_on_when_it_is_back()
    {
        await using var rig = await StartAsync();
        var sink = await rig.PreparedAsync();
        await sink.LandAsync(Lead("1"));

        await rig.Server.StopAsync();
        await Assert.ThrowsAsync<OutageException>(() => sink.SendAsync(Lead("2")));
        await rig.Server.RestartAsync();
        await sink.LandAsync(Lead("2"));

        Assert.Equal(["1", "2"], rig.Ids);
    }

    [Fact]
    public async Task A_stalled_server_is_an_outage_after_the_timeout_and_cancelling_is_not()
    {
        await using var rig = await StartAsync();
        using var cancel = new CancellationTokenSource(TimeSpan.FromMilliseconds(100));
        rig.Server.Stall();
        var patient = rig.Sink().PrepareAsync(default);

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => rig.Sink().PrepareAsync(cancel.Token));
        await Assert.ThrowsAsync<OutageException>(() => rig.Sink(timeout: TimeSpan.FromMilliseconds(100)).PrepareAsync(default));

        Assert.False(patient.IsCompleted);
        rig.Server.Resume();
        Assert.NotEmpty(await patient);
    }

    private static string WithUser(Rig rig, string password) =>
        rig.Server.Url.Replace("://", $"://elastic:{Uri.EscapeDataString(password)}@");

    private static string Base64(string text) => Convert.ToBase64String(Encoding.UTF8.GetBytes(text));
}
