using ActorEtl.Engine.State;
using Akka.Actor;
using Akka.Cluster;
using Akka.Coordination;
using Npgsql;

namespace ActorEtl.Engine.Clustering;

/// <summary>
/// Decides which side of a split survives: the one that gets an advisory lock in the state database. The lock ends with its
/// holder's process, so a winner that dies next does not take the last survivor with it.
/// </summary>
internal sealed class StateLease(LeaseSettings settings, ExtendedActorSystem system) : Lease(settings)
{
    private NpgsqlConnection? _held;

    public override async Task<bool> Acquire()
    {
        if (_held is not null)
        {
            return true;
        }

        using var timeout = new CancellationTokenSource(Settings.TimeoutSettings.OperationTimeout);
        var connection = await ((PostgresState)NodeSetup.Of(system).State).ConnectAloneAsync("actoretl lease", timeout.Token);
        try
        {
            await using var command = new NpgsqlCommand(
                $"select pg_try_advisory_lock({PostgresState.KeyOf(NameOfLease())})", connection);
            _held = await command.ExecuteScalarAsync(timeout.Token) is true ? connection : null;
            return CheckLease();
        }
        finally
        {
            if (_held is null)
            {
                await connection.DisposeAsync();
            }
        }
    }

    public override Task<bool> Acquire(Action<Exception> leaseLostCallback) => Acquire();

    public override async Task<bool> Release()
    {
        await (Interlocked.Exchange(ref _held, null)?.DisposeAsync() ?? ValueTask.CompletedTask);
        return true;
    }

    public override bool CheckLease() => _held is not null;

    /// <summary>Clusters that share a state run different pipelines, and both sides of a split know which theirs are.</summary>
    private string NameOfLease() => "lease " + Cluster.Get(system).State.Members.SelectMany(member => member.Roles)
        .Where(role => role.StartsWith(ClusterNode.PipelineRole, StringComparison.Ordinal)).Min(StringComparer.Ordinal);
}
