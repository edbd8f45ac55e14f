using System.Text;
using ActorEtl.Connectors.Files;
using ActorEtl.Kit;
using ActorEtl.Shared.Contracts;
using Microsoft.Extensions.Logging.Abstractions;

namespace ActorEtl.Unit.Files;

internal sealed record ReadRecord(string Text, RecordPlace Place, string Origin, RecordId Id, string Fault);

internal static class Reading
{
    public static IRecordSource Source(string path) => (IRecordSource)FilesSource.Kind.Create(
        new SourceContext("pipeline", "step", Setup.Settings(FilesSource.Kind, ("path", path)), NullLogger.Instance));

    public static async Task<List<ReadRecord>> ScanAsync(string path)
    {
        var records = new List<ReadRecord>();
        await foreach (var batch in Source(path).ScanAsync(default))
        {
            using (batch)
            {
                records.AddRange(Enumerable.Range(0, batch.Count).Select(i => new ReadRecord(
                    Encoding.UTF8.GetString(batch.Value(i)),
                    batch.Place(i),
                    batch.Names.Describe(batch.Place(i)),
                    batch.Names.Identify(batch.Place(i), batch.Value(i)),
                    batch.Fault(i))));
            }
        }

        return records;
    }
}
