using System.Text;
using ActorEtl.Kit;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Unit.Streams;

public class VersionTextTests
{
    [Theory]
    [InlineData("bigint", "-7")]
    [InlineData("decimal(6,3)", "-0.050")]
    [InlineData("double", "-1.5")]
    [InlineData("time", "10:30:00")]
    [InlineData("timestamptz", "1969-07-20T20:17:40.000001Z")]
    public void A_remembered_version_is_shown_as_it_was_sent(string type, string sent)
    {
        var schema = Setup.Schema($"v {type}");
        var route = new Route("route", default, schema, []) { Version = [new VersionField("v", schema[0].Type)] };
        using var row = new ByteBuffer();
        var decoded = new RecordDecoder([route]).Decode(Encoding.UTF8.GetBytes($$"""{"v": "{{sent}}"}"""), row);
        Assert.Equal(sent, VersionScale.TextOf(decoded.Version, route.Version));
    }
}
