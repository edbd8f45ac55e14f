using LinqToDB;

namespace ActorEtl.Engine.State;

/// <summary>How Akka.Persistence.Sql reaches the state's tables.</summary>
/// <param name="Provider">By linq2db's name for it.</param>
internal sealed record JournalAccess(string Provider, string ConnectionString, int Writers)
{
    /// <summary>By the plugin's name for it.</summary>
    public string ReadIsolation { get; init; } = "unspecified";

    /// <summary>For connections that need more than their string can say.</summary>
    public DataOptions? Connections { get; init; }
}
