using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Options;
using ActorEtl.Shared.Pipelines;

namespace ActorEtl.Unit.Pipelines;

/// <summary>A catalog of connectors that reach nothing, and the short way to load a file against it.</summary>
internal sealed class MadeUp
{
    public static readonly Option<string> Path = Option.Text("path", "Where the files are.") with { IsRequired = true };
    public static readonly Option<string> Url = Option.Text("url", "The server.") with { IsSecret = true };
    public static readonly Option<string> Table = Option.Text("table", "The table.") with { IsRequired = true };
    public static readonly Option<string> Password = Option.Text("password", "The password.") with { IsSecret = true };

    public static readonly Option<IReadOnlyDictionary<string, string>> Passed =
        Option.Map("options", "Passed | through.") with { IsSecret = true };

    public MadeUp() => Catalog = new(
        [
            new("kafka",
                "A topic.", [Option.Text("brokers", ""), Option.Text("topic", ""), Option.Text("start", ""), Passed], Source)
            {
                IsEndless = true,
            },
            new("files", "Some files.", [Path], Source),
        ],
        [
            new("postgres", "A table.", [Url, Table, Password], Sink),
            new("elasticsearch", "An index.", [Url, Option.Text("index", "The index.")], Sink),
        ]);

    public Catalog Catalog { get; }

    public Dictionary<string, string> Variables { get; } = [];

    public Secrets Secrets { get; } = new();

    public List<IdleSink> Sinks { get; } = [];

    /// <summary>A file whose one step has these lines, from line 6 on.</summary>
    public static string Step(string lines, string from = "files: {path: in}", string? to = "postgres: {table: t}") =>
        $"name: p\nsteps:\n  s:\n    from: {{{from}}}\n    " + (to is null ? "#" : $"to: [{{{to}}}]") + "\n    "
        + lines.Replace("\n", "\n    ");

    /// <summary>A file whose `path`, on line 7, is written like this.</summary>
    public static string WithPath(string written) =>
        $"name: p\nsteps:\n  s:\n    to: [postgres: {{table: t}}]\n    from:\n      files:\n        path: {written}\n";

    public Pipeline Parse(string text) =>
        PipelineFile.Parse(text, "p.yaml", Catalog, Variables.GetValueOrDefault, Secrets, new DateOnly(2024, 2, 29));

    public Pipeline Load(string path) => PipelineFile.Load(path, Catalog, Variables.GetValueOrDefault, Secrets);

    public Route Route(string text) => Parse(text).Steps.Single().Routes.Single();

    public string PathOf(string written) => Parse(WithPath(written)).Steps[0].From.Settings.Get(Path);

    public string Refusal(string text) => Assert.Throws<UsageException>(() => Parse(text)).Message;

    /// <summary>Asserts that the file has exactly one mistake, on this line and with these words.</summary>
    public void AssertRefused(string text, int line, string words)
    {
        var message = Refusal(text);
        Assert.True(message.StartsWith(
            $"p.yaml:{line}: ", StringComparison.Ordinal) && message.Contains(words) && !message.Contains('\n'), message);
    }

    private static IdleSource Source(SourceContext context) => context.Settings.Find(Path) == "conflict"
        ? throw context.Settings.PlaceOf(Path).Mistake("the source's settings conflict.")
        : new IdleSource(context);

    private IdleSink Sink(SinkContext context)
    {
        if (context.Settings.Find(Table) == "conflict")
        {
            throw new UsageException($"cannot use {context.Settings.Find(Url)} with {context.Settings.Find(Password)}.");
        }

        Sinks.Add(new IdleSink(context));
        return Sinks[^1];
    }

    internal sealed class IdleSource(SourceContext context) : ISource
    {
        public string Label => $"{context.Pipeline}/{context.Step}";

        public Task<string> CheckAsync(CancellationToken cancel) => throw new NotSupportedException();
    }

    internal sealed class IdleSink(SinkContext context) : ISink
    {
        public SinkContext Context => context;

        public bool IsDisposed { get; private set; }

        public string Label => context.Owner;

        public int Connections => 1;

        public Task<string> CheckAsync(CancellationToken cancel) => throw new NotSupportedException();

        public Task<string> PrepareAsync(CancellationToken cancel) => throw new NotSupportedException();

        public Task<IReadOnlyList<RowFault>> WriteAsync(WriteBatch batch, CancellationToken cancel) =>
            throw new NotSupportedException();

        public Task<ILoad> BeginLoadAsync(CancellationToken cancel) => throw new NotSupportedException();

        public IAsyncEnumerable<StoredRow> ScanAsync(CancellationToken cancel) => throw new NotSupportedException();

        public ValueTask DisposeAsync()
        {
            IsDisposed = true;
            return ValueTask.CompletedTask;
        }
    }
}
