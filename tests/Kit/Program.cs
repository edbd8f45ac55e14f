using System.Runtime.InteropServices;
using ActorEtl.Kit;

// The process behind `scripts/services up`. It writes the variables to a file once all is ready, and serves until SIGTERM.
if (args is not ["serve", var variablesFile])
{
    Console.Error.WriteLine("usage: scripts/services up|down");
    return 2;
}

var stopped = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, signal =>
{
    signal.Cancel = true;
    stopped.TrySetResult();
});

try
{
    using var postgres = PostgresServer.Start();
    await using var elasticsearch = await ElasticsearchStandIn.StartAsync();
    using var kafka = KafkaCluster.StartMock();
    kafka.CreateTopic("eventos", partitions: 8);

    File.WriteAllLines($"{variablesFile}.new", [
        $"export KAFKA_BROKERS={kafka.Brokers}",
        $"export POSTGRES_URL={postgres.Url}",
        $"export ELASTICSEARCH_URL={elasticsearch.Url}"]);
    File.Move($"{variablesFile}.new", variablesFile, overwrite: true);
    await stopped.Task;
    return 0;
}
catch (InvalidOperationException failure)
{
    Console.Error.WriteLine(failure.Message);
    return 1;
}
