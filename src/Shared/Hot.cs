using System.Runtime.CompilerServices;

namespace ActorEtl.Shared;

internal static class Hot
{
    /// <summary>
    /// For a method that loops over a batch. The runtime optimizes by counting calls, and these are called too seldom for
    /// the time spent in them.
    /// </summary>
    public const MethodImplOptions Loop = MethodImplOptions.AggressiveOptimization;
}
