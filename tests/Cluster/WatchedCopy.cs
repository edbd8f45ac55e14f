using System.Collections.Concurrent;
using Npgsql;

namespace ActorEtl.Cluster;

/// <summary>A copy that stops at the gate with half of its ranges in the stage, while a reader of the target watches.</summary>
public abstract class WatchedCopy(SharedPostgres postgres) : CopyWorld(postgres)
{
    private readonly ConcurrentDictionary<string, bool> _seen = [];
    private volatile bool _isOver;
    private Task _watch = Task.CompletedTask;

    /// <summary>The target's digest before the copy.</summary>
    protected string Before { get; private set; }

    public override async Task DisposeAsync()
    {
        _isOver = true;
        await _watch;
        await base.DisposeAsync();
    }

    protected void Prepare(string step = "key: id", string? mode = null, bool hasOldRows = false, string kind = "postgres")
    {
        FillSource();
        Copy(Gated, step, mode, kind);
        InTarget(!hasOldRows ? "select 1" : """
            create table events (id bigint primary key, name text, amount numeric(12,2), at timestamp);
            insert into events select n, 'old' from generate_series(-100, 100) n
            """);
        Before = Digest(Target);
        _watch = Task.Run(WatchAsync);
        ShutGate();
    }

    private async Task WatchAsync()
    {
        for (; !_isOver; await Task.Delay(50))
        {
            try
            {
                _seen[Digest(Target)] = true;
            }
            catch (NpgsqlException)
            {
                // The test has crashed the server.
            }
        }
    }

    protected async Task EndsExact()
    {
        await Until(() => _seen.ContainsKey(Digest(Source)), "the watcher sees the new rows");
        _isOver = true;
        await _watch;
        TargetEqualsSource();
        Assert.Equal([Digest(Source)], _seen.Keys.Except([Before]));
    }
}
