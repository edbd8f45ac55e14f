using ActorEtl.Connectors.Postgres;
using ActorEtl.Shared.Postgres;
using Npgsql;

namespace ActorEtl.Unit.Postgres;

public sealed class PostgresUrlTests
{
    [Theory]
    [InlineData("postgresql://u:p@db:6543/crm", "db:6543/crm")]
    [InlineData("postgres://u@db", "db:5432/u")]
    [InlineData("postgresql:///my%20db", "localhost:5432/my db")]
    [InlineData("postgresql://[::1]:6543/crm", "[::1]:6543/crm")]
    [InlineData("postgresql://a:1,[::1],c/crm", "a:1,[::1]:5432,c:5432/crm")]
    [InlineData("postgresql://%2Frun%2Fpostgresql/crm", "/run/postgresql:5432/crm")]
    [InlineData("postgresql:///?host=a,b&port=7&dbname=crm", "a:7,b:7/crm")]
    [InlineData("postgresql://db/crm?user=me@corp", "db:5432/crm")]
    [InlineData("postgresql://db?dbname=crm&user=me@corp", "db:5432/crm")]
    [InlineData("postgresql://db?dbname=crm&password=a@b", "db:5432/crm")]
    [InlineData("Host=db;Port=6543;Database=crm;Password=a://b", "db:6543/crm")]
    public void A_url_names_its_hosts_and_database(string url, string described) =>
        Assert.Equal(described, PostgresUrl.Describe(PostgresUrl.Parse(url)));

    [Theory]
    [InlineData("p%40%2F%3F%25%C3%A9", "p@/?%é")]
    [InlineData("a+b;c='d'#e:f@g?h", "a+b;c='d'#e:f@g?h")]
    public void A_password_arrives_as_it_was_meant(string written, string meant) => Assert.Equal(
        meant,
        new NpgsqlConnectionStringBuilder(PostgresUrl.Parse($"postgresql://u:{written}@db/crm").ConnectionString).Password);

    [Theory]
    [InlineData("", SslMode.Prefer)]
    [InlineData("sslmode=require", SslMode.Require)]
    [InlineData("sslrootcert=ca.pem&sslmode=require", SslMode.VerifyCA)]
    [InlineData("sslmode=verify-full&sslrootcert=ca.pem", SslMode.VerifyFull)]
    [InlineData("sslrootcert=system", SslMode.VerifyFull)]
    public void Sslmode_means_what_it_does_in_libpq(string query, SslMode mode) =>
        Assert.Equal(mode, PostgresUrl.Parse($"postgresql://db/crm?{query}").SslMode);

    [Theory]
    [InlineData("postgresql://db/crm", GssEncryptionMode.Disable)]
    [InlineData("postgresql://db/crm?gssencmode=require", GssEncryptionMode.Require)]
    [InlineData("Host=db", GssEncryptionMode.Disable)]
    [InlineData("Host=db;GssEncryptionMode=Prefer", GssEncryptionMode.Prefer)]
    public void Gss_encryption_is_off_unless_it_is_asked_for(string url, GssEncryptionMode mode) =>
        Assert.Equal(mode, PostgresUrl.Parse(url).GssEncryptionMode);

    [Theory]
    [InlineData("mysql://u:hunter2@db/crm", "must start with postgresql://")]
    [InlineData("postgresql://u:hunter2@db:99999/crm", "port")]
    [InlineData("postgresql://u:12/hunter2@db/crm", "%2F")]
    [InlineData("postgresql://u:12/?hunter2@db/crm", "%2F")]
    [InlineData("postgresql://db/crm?password=a&hunter2", "not supported")]
    [InlineData("postgresql://u:hunter2@[::1/crm", "IPv6")]
    [InlineData("postgresql://u:hunter2@db/crm?sslmod=require", "Did you mean `sslmode`?")]
    [InlineData("postgresql://u:hunter2@db/crm?sslmode=yes", "verify-full")]
    [InlineData("postgresql://u:hunter2%00@db/crm", "%00")]
    [InlineData("Host=db;Password=a;hunter2=b", "Npgsql connection string")]
    [InlineData("Host=db;Port=hunter2", "Npgsql connection string")]
    [InlineData("Password=hunter2", "names no host")]
    [InlineData("hunter2", "neither a URL")]
    public void A_mistake_is_explained_without_the_secret(string url, string message)
    {
        var mistake = Assert.Throws<FormatException>(() => PostgresUrl.Parse(url));

        Assert.Contains(message, mistake.Message);
        Assert.DoesNotContain("hunter2", mistake.ToString());
    }

    [Theory]
    [InlineData("a.b.c")]
    [InlineData("a.")]
    [InlineData("\"a")]
    [InlineData("\"\"")]
    public void A_table_has_one_or_two_whole_names(string table) => Assert.Throws<FormatException>(() => TableName.Parse(table));
}
