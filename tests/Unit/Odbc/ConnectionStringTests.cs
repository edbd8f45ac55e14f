using ActorEtl.Connectors.Odbc;
using ActorEtl.Connectors.Odbc.Driver;

namespace ActorEtl.Unit.Odbc;

public sealed class ConnectionStringTests
{
    [Theory]
    [InlineData("DRIVER=HDBODBC;SERVERNODE=hana:30015;DATABASENAME=PRD;UID=u;PWD=hunter22", "hana:30015/PRD")]
    [InlineData(" driver = {A; B} ;; Pwd={x}};Server=hunter22};server=db; port=3306;\n", "db:3306")]
    [InlineData("DSN=warehouse;Database=shop", "warehouse/shop")]
    [InlineData("DRIVER=x;SERVER=db PWD=hunter22", "db PWD=***")]
    public void The_label_names_the_server_and_the_database_and_never_the_password(string text, string server) =>
        Assert.Equal(server, ConnectionString.Parse(text).Server);

    [Theory]
    [InlineData("DRIVER=x;PWD={hunter22", "part 2 is not KEY=value")]
    [InlineData("DRIVER=x;PWD= {hun}ter22}", "part 2 is not KEY=value")]
    [InlineData("DRIVER=x;PWD=hun;ter22", "part 3 is not KEY=value")]
    [InlineData("postgresql://u:hunter22@host/db", "part 1 is not KEY=value")]
    [InlineData("SERVER=db;PWD=hunter22", "must name a driver")]
    [InlineData("DRIVER=x;PWD=hunter22\0", "U+0000")]
    public void A_mistake_is_told_without_the_text(string text, string expected)
    {
        var mistake = Assert.Throws<FormatException>(() => ConnectionString.Parse(text));

        Assert.Contains(expected, mistake.Message);
        Assert.DoesNotContain("ter22", mistake.Message);
    }

    [Theory]
    [InlineData("psqlodbcw.so", "usedeclarefetch=0;Fetch=5", "UseDeclareFetch", "0")]
    [InlineData("psqlodbcw.so", "usedeclarefetch=0;Fetch=5", "Fetch", "5")]
    [InlineData("psqlodbcw.so", "", "UseDeclareFetch", "1")]
    [InlineData("libmaodbc.so", "", "NO_CACHE", "1")]
    [InlineData("libmaodbc.so", "STREAMRS=0", "NO_CACHE", null)]
    [InlineData("libmaodbc.so", "CHARSET=latin1", "CHARSET", "utf8mb4")]
    [InlineData("libodbcHDB.so", "PWD={a}};b}", "PWD", "a};b")]
    public void Streaming_is_turned_on_unless_the_user_has_chosen(string driver, string given, string key, string? expected)
    {
        var tuned = OdbcConnector.Tuned(ConnectionString.Parse($"DSN=d;{given}"), new DriverFacts(driver, new(), "", new()));

        Assert.Equal(expected, ConnectionString.Parse(tuned.Text).Find(key));
    }
}
