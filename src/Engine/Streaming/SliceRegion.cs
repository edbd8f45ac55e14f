using System.Globalization;
using ActorEtl.Engine.Clustering;
using ActorEtl.Engine.Protocol;
using ActorEtl.Engine.Running;
using ActorEtl.Engine.Slices;
using ActorEtl.Engine.Writing;
using Akka.Actor;
using Akka.Cluster.Sharding;

namespace ActorEtl.Engine.Streaming;

/// <summary>A step's entities, one for each route and slice. A shard is one slice of every route.</summary>
internal sealed class SliceRegion : IMessageExtractor
{
    /// <param name="writers">By route name.</param>
    public static Task<IActorRef> StartAsync(
        ClusterNode node, StepContext context, IReadOnlyDictionary<string, RouteWriter> writers, JournalWatch journal)
    {
        var (name, sharding) = ($"{context.Pipeline.Name}/{context.Step.Name}", ClusterSharding.Get(node.System));
        var settings = ClusterShardingSettings.Create(node.System).WithRole(node.Role);
        return sharding.StartAsync(
            name, PropsOf, settings, new SliceRegion(), sharding.DefaultShardAllocationStrategy(settings), new HandOff());

        Props PropsOf(string entity)
        {
            var writer = writers[entity[(entity.IndexOf('/') + 1)..]];
            var slice = int.Parse(SliceOf(entity), CultureInfo.InvariantCulture);
            return Props.Create(() => new SliceActor(writer, slice, context.Step.Remember, node.Pauses, journal));
        }
    }

    public string? EntityId(object message) => message is Delivery delivery ? $"{delivery.Slice}/{delivery.Route}" : null;

    public object EntityMessage(object message) => message;

    public string? ShardId(object message) => EntityId(message) is { } entity ? SliceOf(entity) : null;

    public string ShardId(string entityId, object? messageHint = null) => SliceOf(entityId);

    private static string SliceOf(string entity) => entity[..entity.IndexOf('/')];
}
