using ActorEtl.Shared;

namespace ActorEtl.Unit.Pipelines;

public sealed class SecretsTests
{
    private readonly MadeUp _files = new();

    private Secrets Secrets => _files.Secrets;

    [Theory]
    [InlineData("postgresql://app:hunter2@db.invalid:5432/crm", "hunter2")]
    [InlineData("postgresql://app:p%40ss%2fw0rd@db.invalid/crm", "p@ss/w0rd")]
    [InlineData("postgresql://app:p%40ss%2fw0rd@db.invalid/crm", "p%40ss%2fw0rd")]
    [InlineData("postgresql://app:p@ss/w 0rd@db.invalid/crm", "p@ss/w 0rd")]
    [InlineData("postgresql://me@corp:hunter2@db.invalid/crm", "hunter2")]
    [InlineData("postgresql://db.invalid/crm?password=hunter%32&user=app", "hunter2")]
    [InlineData("https://app:first-one@a.invalid,https://app:second-one@b.invalid", "second-one")]
    [InlineData("Host=db.invalid;Password = two words ;Username=app", "two words")]
    [InlineData("Host=db.invalid;Password='it''s;long';Username=app", "it's;long")]
    [InlineData("Server=db.invalid;UID=app;PWD={a;b}}c}", "a;b}c")]
    [InlineData("host=db.invalid password=hunter2 user=app", "hunter2")]
    public void The_password_of_a_url_or_connection_string_is_masked_and_nothing_else(string source, string password)
    {
        Secrets.AddFrom(source);

        Assert.Equal("app at db.invalid: *** is wrong", Secrets.Redact($"app at db.invalid: {password} is wrong"));
    }

    [Theory]
    [InlineData("postgres")]
    [InlineData("a")]
    public void An_everyday_password_is_masked_only_where_it_stands_as_one(string password)
    {
        Secrets.AddFrom($"postgresql://postgres:{password}@db.invalid/crm");

        Assert.Equal(
            "postgres refused a row: postgresql://postgres:***@db.invalid/crm, Password=***;Host=a",
            Secrets.Redact(
                $"postgres refused a row: postgresql://postgres:{password}@db.invalid/crm, Password={password};Host=a"));
    }

    [Fact]
    public void A_short_secret_is_masked_as_a_word_and_a_long_one_anywhere()
    {
        Secrets.Add("1234");
        Secrets.Add("long secret");
        Secrets.Add("long secret, and more");
        Secrets.Add("");

        Assert.Equal(
            "'***' 912345 x***x *** ***", Secrets.Redact("'1234' 912345 xlong secretx long%20secret long secret, and more"));
    }

    [Fact]
    public void No_secret_is_lost_when_threads_add_at_once()
    {
        Parallel.For(0, 500, i => Secrets.Add($"secret-{i}-value"));

        Assert.All(Enumerable.Range(0, 500), i => Assert.Equal("***", Secrets.Redact($"secret-{i}-value")));
    }

    [Fact]
    public void Loading_registers_what_is_secret_in_secret_options_and_no_more()
    {
        _files.Variables["URL"] = "postgresql://loader:url-pass@db.invalid/crm";
        _files.Parse(MadeUp.Step(
            "columns: {id: text}",
            """
            kafka: {options: {sasl.password: sasl-pass, sasl.username: loader, ssl.key.location: /etc/my.pem,
                  session.timeout.ms: 10000, sasl.jaas.config: 'Plain required password="jaas-pass";',
                  Authorization: Bearer the-token}}
            """,
            "postgres: {table: customers, url: '${URL}', password: 'a=own-pass'}"));

        const string plain = "loader db.invalid /etc/my.pem 10000 customers";
        Assert.Equal(
            $"*** *** *** *** *** {plain}", Secrets.Redact($"url-pass sasl-pass jaas-pass the-token a=own-pass {plain}"));
    }

    [Theory]
    [InlineData("postgres: {table: conflict, url: 'postgresql://u:hunter2@db.invalid', password: hunter2-too}")]
    [InlineData("postgres: {table: t, mode: hunter2, password: hunter2}")]
    [InlineData("postgres: {table: t, mode: 'postgresql://u:hunter2@db.invalid'}")]
    [InlineData("postgres: 'postgresql://u:hunter2@db.invalid'")]
    [InlineData("'postgresql://u:hunter2@db.invalid'")]
    [InlineData("postgres: {table: t, pasword: hunter2}")]
    [InlineData("postgres: {table: t, password:hunter2}")]
    [InlineData("postgres: {table: t, password: abc,hunter2}")]
    [InlineData("postgres: {table: t, password: *hunter2 }")]
    [InlineData("postgres: {table: t, password: !hunter2 }")]
    [InlineData("postgres: {table: t, password: @hunter2}")]
    [InlineData("postgres: {table: t, password: 'x${hunter2'}")]
    public void No_mistake_repeats_a_secret(string sink) =>
        Assert.DoesNotContain("hunter2", _files.Refusal(MadeUp.Step("columns: {id: text}", to: sink)));
}
