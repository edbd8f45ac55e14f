using ActorEtl.Kit;

namespace ActorEtl.Bench;

/// <summary>A million new leads from Kafka into PostgreSQL, then the same again, beside PostgreSQL alone.</summary>
internal static class LeadsBench
{
    private const int Count = 1_000_000, Rounds = 3;

    // The mock broker keeps 5 MiB a partition.
    private const int Partitions = 32;

    // A smaller table is kinder to these baselines, which would take minutes for a million.
    private const int CountByRow = 100_000;

    // An update or a row lock would change one of these.
    private const string RowVersions = "select count(*), sum(xmin::text::bigint), sum(xmax::text::bigint) from leads";

    public static async Task RunAsync(Rig rig)
    {
        var copies = PostgresAlone.ReadyMade(Count);
        List<double> alone = [], aloneOnTwo = [], byRow = [], byRowBatched = [], fresh = [], again = [];
        for (var round = 0; round < Rounds; round++)
        {
            await OnNewDatabase(rig, database => alone.Add(PostgresAlone.CopyAndMerge(database, copies, connections: 1)));
            await OnNewDatabase(rig, database => aloneOnTwo.Add(PostgresAlone.CopyAndMerge(database, copies, connections: 2)));
            await OnNewDatabase(rig, database => byRow.Add(PostgresAlone.UpsertEachRow(database, CountByRow, rowsPerCommit: 1)));
            await OnNewDatabase(
                rig, database => byRowBatched.Add(PostgresAlone.UpsertEachRow(database, CountByRow, rowsPerCommit: 10_000)));
            await OnNewDatabase(rig, async database =>
            {
                var topic = rig.Kafka.NewTopic(Partitions);
                rig.Pipeline(topic);
                rig.Kafka.ProduceMany(topic, Count, number => Leads.Record(number));
                fresh.Add(Count / await rig.DrainAsync(database, "written", Count));

                var before = PostgresServer.Rows(database, RowVersions).Single();
                rig.Kafka.ProduceMany(topic, Count, number => Leads.Record(number));
                PostgresServer.Execute(database, "vacuum analyze");
                PostgresServer.Execute(database, "checkpoint");
                again.Add(Count / await rig.DrainAsync(database, "duplicate", Count));
                Rig.Require(before.StartsWith($"{Count}|", StringComparison.Ordinal), $"{Count} rows");
                Rig.Require(before == PostgresServer.Rows(database, RowVersions).Single(), "no row to be written again");
            });
        }

        Report("PostgreSQL alone: COPY and one merge per 10,000", alone);
        Report("The same on two connections", aloneOnTwo);
        Report("One upsert statement a row", byRow);
        Report("The same with one commit per 10,000", byRowBatched);
        Report("ActorEtl: new leads", fresh);
        Report("ActorEtl: the same sent again, no row written", again);
        Judge("New leads against PostgreSQL alone (at least 0.7x)", fresh, alone, 0.7);
        Judge("New leads against one upsert a row (at least 4x)", fresh, byRow, 4);
        Judge("Sent again against new leads (at least 3x)", again, fresh, 3);

        void Judge(string what, List<double> ours, List<double> theirs, double target) =>
            rig.Judge(what, $"{Rig.Median(ours) / Rig.Median(theirs):N2}x", Rig.Median(ours) >= target * Rig.Median(theirs));
    }

    private static void Report(string what, List<double> rates) =>
        Rig.Report(what, $"{Rig.Median(rates):N0} rows/s ({rates.Min():N0} to {rates.Max():N0})");

    private static Task OnNewDatabase(Rig rig, Action<string> measure) =>
        OnNewDatabase(rig, database => Task.Run(() => measure(database)));

    /// <summary>Leaves no dirty page or pending vacuum for the next measurement to pay for.</summary>
    private static async Task OnNewDatabase(Rig rig, Func<string, Task> measure)
    {
        var database = rig.Postgres.CreateDatabase();
        await measure(database);
        PostgresServer.Execute(database, "drop table leads; drop schema if exists actoretl_state cascade");
        PostgresServer.Execute(database, "checkpoint");
    }
}
