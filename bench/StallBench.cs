using ActorEtl.Kit;
using Npgsql;

namespace ActorEtl.Bench;

/// <summary>Peak memory while the table is locked, with a small and a large backlog in the topic.</summary>
internal static class StallBench
{
    public static async Task RunAsync(Rig rig)
    {
        var (small, large) = (await PeakAsync(rig, 100_000), await PeakAsync(rig, 1_000_000));
        Rig.Report("Peak memory with a backlog of 100,000", $"{small >> 20} MB");
        Rig.Report("Peak memory with a backlog of 1,000,000", $"{large >> 20} MB");
        rig.Judge(
            "The one against the other (within 20%)",
            $"{(double)large / small:N2}x",
            Math.Abs(((double)large / small) - 1) <= 0.2);
    }

    private static async Task<long> PeakAsync(Rig rig, int backlog)
    {
        var (database, topic) = (rig.Postgres.CreateDatabase(), rig.Kafka.NewTopic(partitions: 32));
        rig.Pipeline(topic);
        rig.Kafka.ProduceMany(topic, backlog, number => Leads.Record(number));
        PostgresServer.Execute(database, Leads.Table);
        using var blocker = PostgresServer.Open(database);
        using var block = new NpgsqlCommand("begin; lock table leads in share mode", blocker);
        block.ExecuteNonQuery();

        using var run = rig.Start(database, "run", Rig.File, "--drain", "--json");
        await Task.Delay(TimeSpan.FromSeconds(30));
        var peak = run.PeakBytes;
        Rig.Require(run.Log.Contains("Waiting for postgres", StringComparison.Ordinal), "the run to be stalled");

        blocker.Close();
        Rig.Require((long)(await run.ExitsAsync()).Items.Single()["written"] == backlog, "the backlog to land after the stall");
        return peak;
    }
}
