using ActorEtl.Connectors.Odbc;
using ActorEtl.Connectors.Odbc.Dialects;
using ActorEtl.Connectors.Tables;
using ActorEtl.Integration.Tables;
using ActorEtl.Kit;
using ActorEtl.Shared.Contracts;
using Microsoft.Extensions.Logging.Abstractions;

namespace ActorEtl.Integration.Odbc;

/// <summary>The servers behind the ODBC drivers. Their tests run one after another.</summary>
[CollectionDefinition(nameof(OdbcFixture))]
public sealed class OdbcFixture : ICollectionFixture<OdbcFixture>, IDisposable
{
    private static int _tables;

    public OdbcFixture()
    {
        var starting = Task.Run(MariaDbServer.Start);
        Postgres = PostgresServer.Start();
        PostgresUrl = Postgres.CreateDatabase();
        Hana = HanaDatabase.Create(Postgres);
        MariaDb = starting.GetAwaiter().GetResult();
        MariaDbName = MariaDb.CreateDatabase();
    }

    public PostgresServer Postgres { get; }

    public string PostgresUrl { get; }

    public MariaDbServer MariaDb { get; }

    public string MariaDbName { get; }

    public HanaDatabase Hana { get; }

    public static string NewTable() => $"t{Interlocked.Increment(ref _tables)}";

    public void OnPostgres(string sql) => PostgresServer.Execute(PostgresUrl, $"SET synchronous_commit = off; {sql}");

    public string[] OnMariaDb(string sql) => MariaDb.Execute(MariaDbName, sql);

    public void Dispose()
    {
        Hana.Dispose();
        MariaDb.Dispose();
        Postgres.Dispose();
    }

    internal ITableSource FromPostgres(params (string, object)[] keys) =>
        OdbcSource.Kind.Source([("connection", OdbcStrings.ForPostgres(PostgresUrl)), .. keys]);

    internal ITableSource FromMariaDb(params (string, object)[] keys) =>
        OdbcSource.Kind.Source([("connection", MariaDb.ConnectionString(MariaDbName)), .. keys]);

    internal ITableSource FromHana(params (string, object)[] keys) =>
        OdbcSource.Hana.Source([("connection", Hana.ConnectionString), .. keys]);

    /// <summary>PostgreSQL, read as a database without a dialect of its own would be.</summary>
    internal ITableSource FromUnknown(params (string, object)[] keys)
    {
        var text = OdbcStrings.ForPostgres(PostgresUrl);
        var connector = new OdbcConnector(ConnectionString.Parse(text), isHana: false, NullLogger.Instance)
        {
            Dialect = (connection, errors) => new GenericDialect(connection, errors),
        };
        var kind = OdbcSource.Kind with
        {
            Create = context => new TableSource(context, "odbc", "unknown", connector.ConnectAsync),
        };
        return kind.Source([("connection", text), .. keys]);
    }
}
