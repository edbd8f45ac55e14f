using ActorEtl.Connectors.Tables;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;
using ActorEtl.Shared.Postgres;
using Npgsql;

namespace ActorEtl.Connectors.Postgres.Source;

internal static class PostgresSource
{
    private static readonly Option<int> ConnectionsOption = Option.Number(
        TableOptions.Connections.Name,
        2,
        Limits.SourceConnections,
        $"{TableOptions.Connections.Doc} One of them holds the snapshot.") with
    { Default = TableOptions.Connections.Default };

    public static readonly Option<TimeSpan> TimeoutOption = Option.Scalar(
        "timeout",
        "duration",
        "How long the server may send nothing before the connection counts as lost, from `1s` to `1d`. "
        + $"A query may take {CopyReader.FirstRowFactor} times as long for its first row.",
        text => Durations.Parse(text) is { TotalSeconds: >= 1, TotalDays: <= 1 } timeout
            ? timeout
            : throw new FormatException($"must be from 1s to 1d, not `{text}`.")) with
    { Default = "10m" };

    public static SourceKind Kind { get; } = new(
        "postgres",
        "Reads a PostgreSQL table, view or query in parallel ranges of one snapshot. See [Table sources](tables.md).",
        [UrlSetting.Key, .. TableOptions.All.Except([TableOptions.Connections]), ConnectionsOption, TimeoutOption],
        Create)
    { IsTable = true };

    private static TableSource Create(SourceContext context)
    {
        var (url, timeout) = (context.Settings.Get(UrlSetting.Key), context.Settings.Get(TimeoutOption));
        var settings = PostgresSession.ForReading(url);

        // So that `check` shows a conflict without connecting.
        UrlSetting.Build(context.Settings, () => new NpgsqlSlimDataSourceBuilder(settings.ConnectionString).Build()).Dispose();
        return new TableSource(context, "postgres", PostgresUrl.Describe(url), async (label, snapshot, cancel) =>
            await PostgresSession.OpenAsync(new Server(settings), label, timeout, snapshot, cancel));
    }
}
