using System.CommandLine;
using ActorEtl.Connectors;
using ActorEtl.Engine.Deciding;
using ActorEtl.Engine.Running;
using ActorEtl.Engine.Streaming;
using ActorEtl.Shared;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;
using Keys = ActorEtl.Shared.Options;

namespace ActorEtl.Cli.Commands;

internal static class PreviewCommand
{
    // A table is aligned a page at a time, so that --limit 0 holds no more than this.
    private const int RowsPerTable = 1000;

    private static readonly Option<long> Limit = new("--limit")
    {
        Description = "How many records to show; 0 shows all",
        DefaultValueFactory = _ => 20,
    };

    public static Command Create() => Invocation.Define(
        new Command("preview", "Show the typed rows of a pipeline or a data file, and write nothing")
        {
            Invocation.FileArgument,
            Invocation.StepOption,
            Limit,
        },
        RunAsync);

    private static async Task<int> RunAsync(Invocation call)
    {
        var limit = call.Arguments.GetValue(Limit) switch
        {
            < 0 => throw new UsageException("--limit must be 0 or more."),
            0 => long.MaxValue,
            var some => some,
        };
        var pipeline = Path.GetExtension(call.File).ToLowerInvariant() is ".yaml" or ".yml"
            ? call.LoadPipeline()
            : Around(call.File);
        var context = await StepContext.CreateAsync(pipeline, call.ChosenSteps(pipeline)[0], call.Host.ForCommand(), call.Cancel);
        var typist = new Typist(context.Step.Routes);
        var tables = context.Step.Routes.Select(route => new Table(call, route)).ToList();
        await foreach (var records in context.Source.ScanAsync(call.Cancel))
        {
            using var owned = records;
            using var batch = typist.Type(records);
            limit -= Show(call, batch, tables, limit);
            if (limit == 0)
            {
                break;
            }
        }

        tables.ForEach(table => table.Print());
        if (tables.TrueForAll(table => table.IsEmpty))
        {
            call.Host.Log.Write($"No rows came from {context.Source.Label}.");
        }

        return 0;
    }

    /// <summary>Shows rows and would-be dead letters up to the limit, and returns how many.</summary>
    private static int Show(Invocation call, TypedBatch batch, List<Table> tables, long limit)
    {
        var rows = batch.Changes.Where(change => change.Kind != ChangeKind.Tombstone).ToDictionary(change => change.Record);
        var (failures, shown) = (new Queue<Engine.State.DeadLetter>(batch.Account.DeadLetters()), 0);
        for (var record = 0; record < batch.Records.Count && shown < limit; record++)
        {
            if (rows.TryGetValue(record, out var change))
            {
                tables[change.Route].Add(batch.RowOf(change));
                shown++;
            }
            else if (batch.Account.OutcomeOf(record) == Outcome.DeadLetter && failures.Dequeue() is var letter)
            {
                call.Host.Log.Write($"{letter.Origin} would be a dead letter: {letter.Reason}");
                shown++;
            }
        }

        return shown;
    }

    /// <summary>A pipeline that only reads one data file.</summary>
    private static Pipeline Around(string file)
    {
        var (place, kind) = (new Keys.Place(file, 1), ConnectorCatalog.All.Sources.Single(kind => kind.Name == "files"));
        var settings = Keys.Settings.Read(
            new Keys.MapNode(place, [new(place, "path", new Keys.ScalarNode(place, file))]), kind.Name, kind.Options);
        var route = new Route(Path.GetFileName(file), place, null, []);
        return new Pipeline("preview", [new Step("preview", place, new SourceConfig(kind, settings), [route], IsStream: false)]);
    }

    private sealed class Table(Invocation call, Route route)
    {
        private readonly List<string[]> _rows = [];

        public bool IsEmpty { get; private set; } = true;

        public void Add(ReadOnlyMemory<byte> row)
        {
            IsEmpty = false;
            call.Output.Json(writer => RowText.WriteRow(writer, row.Span, route.Schema));
            if (!call.Output.IsJson)
            {
                _rows.Add([.. route.Schema.Select((column, i) =>
                    RowReader.At(row.Span, i) is { IsNull: false } value ? RowText.Of(value, column.Type) : "null")]);
            }

            if (_rows.Count == RowsPerTable)
            {
                Print();
            }
        }

        public void Print()
        {
            if (_rows.Count > 0)
            {
                call.Output.Text($"{route.Name}:");
                call.Output.Table(
                    [[.. route.Schema.Select(column => column.Name)], [.. route.Schema.Select(column => column.Type.ToString())]],
                    _rows);
                call.Output.Text("");
                _rows.Clear();
            }
        }
    }
}
