using ActorEtl.Connectors.Tables;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;

namespace ActorEtl.Connectors.Odbc;

/// <summary>The two table sources that read through an ODBC driver.</summary>
internal static class OdbcSource
{
    public static SourceKind Hana { get; } = Declare(
        "hana",
        "A table, a view or a query of SAP HANA, read through SAP's ODBC driver.",
        "DRIVER=HDBODBC;SERVERNODE=host:30015;UID=user;PWD={password}");

    public static SourceKind Kind { get; } = Declare(
        "odbc",
        "A table, a view or a query of any database that has an ODBC driver.",
        "DRIVER=MariaDB Unicode;SERVER=host;DATABASE=shop;UID=user;PWD={password}");

    private static SourceKind Declare(string name, string doc, string example)
    {
        var help = $"An ODBC connection string, such as `{example}`.";
        var connection = Option.Scalar("connection", "text", help, ConnectionString.Parse) with
        {
            IsRequired = true,
            IsSecret = true,
        };
        Option[] options = [connection, .. TableOptions.All];
        return new SourceKind(name, doc, options, Create) { IsTable = true };

        TableSource Create(SourceContext context)
        {
            var given = context.Settings.Get(connection);
            var connector = new OdbcConnector(given, isHana: name == "hana", context.Log)
            {
                Timeout = context.Settings.Get(TableOptions.Timeout),
            };
            return new TableSource(context, name, given.Server, connector.ConnectAsync);
        }
    }
}
