using ActorEtl.Engine.Hosting.Web;
using ActorEtl.Shared;
using Akka.Cluster;

namespace ActorEtl.Unit.Web;

public sealed class HttpSettingsTests
{
    private const string Token = "0123456789abcdef-token";

    private readonly Secrets _secrets = new();

    [Theory]
    [InlineData(null, "127.0.0.1:4080")]
    [InlineData("", "127.0.0.1:4080")]
    [InlineData("LocalHost:0", "127.0.0.1:0")]
    [InlineData("127.0.0.2:80", "127.0.0.2:80")]
    [InlineData("[::1]:8080", "[::1]:8080")]
    public void Loopback_is_the_default_and_needs_no_token(string? address, string expected) =>
        Assert.Equal(expected, Read(address).ToString());

    [Theory]
    [InlineData("0.0.0.0:4080")]
    [InlineData("[::]:4080")]
    [InlineData("192.0.2.7:4080")]
    [InlineData("worker-0.example:4080")]
    [InlineData("localhost.example:4080")]
    public void Any_other_address_is_refused_without_a_token(string address)
    {
        Assert.Contains("Set ACTORETL_TOKEN", Assert.Throws<UsageException>(() => Read(address)).Message);
        Assert.Throws<UsageException>(() => Read(address, " \n"));
        Assert.Equal(address, Read(address, Token).ToString());
    }

    [Theory]
    [InlineData("4080")]
    [InlineData(":4080")]
    [InlineData("127.0.0.1")]
    [InlineData("127.0.0.1:65536")]
    [InlineData("http://127.0.0.1:4080")]
    public void An_address_must_be_a_host_and_a_port(string address) =>
        Assert.StartsWith("ACTORETL_HTTP must be host:port", Assert.Throws<UsageException>(() => Read(address)).Message);

    [Theory]
    [InlineData("fifteen-letters", "at least 16")]
    [InlineData("long enough, but with blanks", "none blank")]
    [InlineData("long-enough-but-not-ÄSCII", "all ASCII")]
    public void A_poor_token_is_refused_without_being_repeated(string token, string cause)
    {
        var message = Assert.Throws<UsageException>(() => Read(null, token)).Message;
        Assert.Contains(cause, message);
        Assert.DoesNotContain(token, message);
    }

    [Fact]
    public void A_token_loses_its_line_end_and_becomes_a_secret()
    {
        var token = Read(null, Token + "\n").Token;
        Assert.Equal([true, false, false, false], new[] { Token, Token[..^1], Token + "x", "" }.Select(token.Matches));
        Assert.Equal("sent ***", _secrets.Redact($"sent {Token}"));
    }

    [Fact]
    public void A_certificate_needs_its_key() => Assert.Contains("ACTORETL_HTTP_KEY", Assert.Throws<UsageException>(
        () => HttpSettings.From(name => name == "ACTORETL_HTTP_CERT" ? "a.pem" : null, "127.0.0.1:0", _secrets)).Message);

    [Fact]
    public void A_key_that_is_pasted_in_place_of_its_path_is_not_printed() => Assert.Equal(
        "ACTORETL_HTTP_KEY must name a PEM file, not hold its text.",
        Assert.Throws<UsageException>(() => HttpSettings.From(
            name => name switch
            {
                "ACTORETL_HTTP_CERT" => "a.pem",
                "ACTORETL_HTTP_KEY" => "-----BEGIN PRIVATE KEY-----\nmade-up",
                _ => null,
            },
            "127.0.0.1:0", _secrets)).Message);

    [Fact]
    public void Only_a_member_that_is_up_and_not_stopping_is_ready()
    {
        MemberStatus?[] statuses = [null, .. Enum.GetValues<MemberStatus>()];
        Assert.Equal([MemberStatus.Up], statuses.Where(status => Probes.WhyNotReady(isStopping: false, status) is null));
        Assert.All(statuses, status => Assert.Equal("This node is stopping.", Probes.WhyNotReady(isStopping: true, status)));
    }

    private HttpSettings Read(string address, string token = null) => HttpSettings.From(
        name => name switch { "ACTORETL_HTTP" => address, "ACTORETL_TOKEN" => token, _ => null },
        HttpSettings.WorkerDefault,
        _secrets);
}
