using ActorEtl.Engine.State;
using Akka.Actor;
using Akka.Actor.Setup;
using Microsoft.Extensions.Logging;

namespace ActorEtl.Engine.Clustering;

/// <summary>What the classes that Akka makes by name need from their node.</summary>
internal sealed class NodeSetup(StateDatabase state, ILogger log) : Setup
{
    public StateDatabase State => state;

    public ILogger Log => log;

    public static NodeSetup Of(ActorSystem system) => system.Settings.Setup.Get<NodeSetup>().Value;
}
