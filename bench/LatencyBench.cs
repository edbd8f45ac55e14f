using System.Diagnostics;
using System.Text;
using ActorEtl.Kit;

namespace ActorEtl.Bench;

/// <summary>From starting `actoretl inject` until the event is in PostgreSQL and in the Elasticsearch stand-in.</summary>
internal static class LatencyBench
{
    private const int Events = 30;

    public static async Task RunAsync(Rig rig)
    {
        await using var elastic = await ElasticsearchStandIn.StartAsync();
        var (database, topic) = (rig.Postgres.CreateDatabase(), rig.Kafka.NewTopic(partitions: 4));
        rig.Pipeline(topic, moreSinks: $$"""- elasticsearch: {url: "{{elastic.Url}}", index: leads}""");
        using var run = rig.Start(database, "run", Rig.File);

        // Time to start and to join the consumer group. The first event, which meets cold code, is measured like the rest.
        await Task.Delay(TimeSpan.FromSeconds(8));
        List<double> times = [];
        for (var number = 1; number <= Events; number++)
        {
            var watch = Stopwatch.StartNew();
            using var inject = rig.Start(database, "inject", Rig.File, Encoding.UTF8.GetString(Leads.Record(number).Value));
            await inject.ExitsAsync();
            while (elastic.Documents("leads").Count < number
                || PostgresServer.Scalar<long>(database, "select count(*) from leads") < number)
            {
                Rig.Require(watch.Elapsed < TimeSpan.FromSeconds(30), "the event to land");
                await Task.Delay(5);
            }

            times.Add(watch.Elapsed.TotalMilliseconds);
        }

        Rig.Report("Median, with the start of the inject process", $"{Rig.Median(times):N0} ms");
        rig.Judge($"Slowest of {Events} (within a second)", $"{times.Max():N0} ms", times.Max() < 1000);
    }
}
