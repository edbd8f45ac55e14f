using ActorEtl.Connectors.Elasticsearch;
using ActorEtl.Kit;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;

namespace ActorEtl.Unit.Elasticsearch;

/// <summary>Making a sink connects to nothing.</summary>
public sealed class ElasticsearchOptionsTests
{
    [Theory]
    [InlineData("url=localhost:9200", "must look like")]
    [InlineData("url=ftp://u:s3cret@example.invalid", "must look like")]
    [InlineData("url=https://u:12/s3cret@example.invalid", "percent-encode")]
    [InlineData("url=https://u:s3cret#@example.invalid", "percent-encode")]
    [InlineData("url=https://example.invalid?key=s3cret", "no query")]
    [InlineData("url=https://u:s3cret@example.invalid;password=s3cret", "Keep one")]
    [InlineData("url=https://u:s3cret@example.invalid;api_key=id:s3cret", "not both")]
    [InlineData("password=s3cret", "needs a `username`")]
    [InlineData("username=u", "needs a `password`")]
    [InlineData("api_key=s3cret\r\nmore", "`encoded` form")]
    [InlineData("ca_file=no-such-file.pem", "cannot be read")]
    [InlineData("url=http://example.invalid;ca_file=ca.pem", "https://")]
    [InlineData("index=Leads", "lowercase")]
    [InlineData("index=a/b", "cannot hold")]
    [InlineData("index=leads*", "cannot hold")]
    [InlineData("index=_all", "cannot start")]
    [InlineData("index=..", "cannot start")]
    public void A_mistake_names_its_place_and_cause_and_no_secret(string options, string cause)
    {
        var mistake = Assert.Throws<UsageException>(() => Create(options));

        Assert.StartsWith("test.yaml:1: ", mistake.Message);
        Assert.Contains(cause, mistake.Message);
        Assert.DoesNotContain("s3cret", mistake.ToString());
    }

    [Fact]
    public void A_ca_file_without_a_certificate_is_refused()
    {
        using var folder = new TempFolder();

        var mistake = Assert.Throws<UsageException>(() => Create($"ca_file={folder.Write("ca.pem", "nothing")}"));

        Assert.Contains("holds no certificate", mistake.Message);
    }

    [Theory]
    [InlineData("_id text", "own fields")]
    [InlineData("_source.a text", "own fields")]
    [InlineData("a..b text", "blank")]
    [InlineData("a. text", "blank")]
    [InlineData("a.b.c text; a.b json", "makes `a.b` an object")]
    public void A_column_that_no_index_can_hold_is_refused_with_a_way_out(string columns, string cause)
    {
        var mistake = Assert.Throws<UsageException>(() => Create("index=leads", columns));

        Assert.Contains(cause, mistake.Message);
        Assert.Contains("`from: ", mistake.Message);
    }

    [Fact]
    public async Task The_label_shows_the_prefix_but_not_the_credentials()
    {
        await using var sink = Create("url=https://u:s3cret@example.invalid:9243/search/");

        Assert.Equal("elasticsearch index leads at example.invalid:9243/search", sink.Label);
    }

    private static ISink Create(string options, string columns = "id text")
    {
        var values = $"{options};url=https://example.invalid;index=leads".Split(';').Select(option => option.Split('=', 2));
        var settings = Setup.Settings(
            ElasticsearchSink.Kind, [.. values.DistinctBy(pair => pair[0]).Select(pair => (pair[0], (object)pair[1]))]);
        return Setup.Sink(ElasticsearchSink.Kind, settings, Setup.Schema(columns), []);
    }
}
