using ActorEtl.Integration.Postgres;
using ActorEtl.Kit;

namespace ActorEtl.Integration.Shaping;

/// <summary>Runs the real command on a step that reads the table `source`.</summary>
public abstract class TableCommandTest : IClassFixture<PostgresFixture>, IDisposable
{
    private readonly List<ProductProcess> _processes = [];

    protected TableCommandTest(PostgresFixture postgres)
    {
        postgres.Reset();
        (Url, Variables["SOURCE"], Variables["TARGET"]) = (postgres.Url, postgres.Url, postgres.Url);
    }

    protected string Url { get; }

    protected TempFolder Folder { get; } = new();

    protected Dictionary<string, string> Variables { get; } = [];

    public void Dispose()
    {
        _processes.ForEach(process => process.Dispose());
        Folder.Dispose();
        GC.SuppressFinalize(this);
    }

    protected static string To(string table, string? mode = null) =>
        $$"""{postgres: {url: "${TARGET}", table: {{table}}{{(mode is null ? "" : $", mode: {mode}")}} } }""";

    protected void Sql(string sql) => PostgresServer.Execute(Url, sql);

    protected List<string> Rows(string sql) => PostgresServer.Rows(Url, sql);

    /// <param name="rules">The step's other keys, with "; " between them.</param>
    protected void Pipeline(string rules = "key: id", string from = "table: source", string? to = null) => Folder.Write(
        "p.yaml",
        $$"""
        name: test
        steps:
          copy:
            from: {postgres: {url: "${SOURCE}", {{from}} } }
            {{rules.Replace("; ", "\n    ", StringComparison.Ordinal)}}
            to: [{{to ?? To("target")}}]
        """);

    protected ProductProcess Start(string command, params string[] options)
    {
        _processes.Add(new(ProductProcess.Built("Cli", "actoretl"), Folder.Path, Variables, [command, "p.yaml", .. options]));
        return _processes[^1];
    }
}
