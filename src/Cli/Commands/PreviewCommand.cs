using System.CommandLine;
using ActorEtl.Connectors;
using ActorEtl.Engine.Deciding;
using ActorEtl.Engine.Extraction.Shaping;
using ActorEtl.Engine.Running;
using ActorEtl.Engine.Streaming;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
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
        var step = call.ChosenSteps(pipeline)[0];
        var source = Wiring.CreateSource(pipeline, step, call.Host.Log);
        if (source is ITableSource table && !step.IsTableCopy)
        {
            // A run waits for a table that is away; a preview says so and ends.
            step = await SourceColumns.FitAsync(step, table, call.Cancel);
        }

        var tables = step.IsTableCopy
            ? await ShowRowsAsync(call, step, (ITableSource)source, limit)
            : await ShowRecordsAsync(call, pipeline, step, limit);
        tables.ForEach(table => table.Print());
        if (tables.TrueForAll(table => table.IsEmpty))
        {
            call.Host.Log.Write($"No rows came from {source.Label}.");
        }

        return 0;
    }

    /// <summary>Shapes the rows as a table copy does, which takes some that no record could carry.</summary>
    private static async Task<List<Table>> ShowRowsAsync(Invocation call, Step step, ITableSource source, long limit)
    {
        await using var connection = await source.ConnectAsync(null, call.Cancel);
        var route = SourceColumns.Fit(step, connection.Table).Routes[0];
        var (shaper, table) = (new RowShaper(connection.Table, route), new Table(call, route));
        await foreach (var block in connection.ReadAsync(null, call.Cancel))
        {
            using var owned = block;
            for (var row = 0; row < block.Count && limit > 0; row++, limit--)
            {
                // One at a time, so that rows and rejects keep their order under the limit.
                List<Reject> rejects = [];
                using var shaped = shaper.Shape(Single(block, row), rejects);
                if (rejects is [var reject])
                {
                    call.Host.Log.Write($"The row with {reject.Row} would be rejected: {reject.Reason}");
                }
                else
                {
                    table.Add(shaped[0]);
                }
            }

            if (limit == 0)
            {
                break;
            }
        }

        return [table];
    }

    private static RowBlock Single(RowBlock block, int row)
    {
        var single = new RowBlock(block.Columns);
        foreach (var bad in block.BadValues.Where(bad => bad.Row == row))
        {
            single.Refuse(bad.Column, bad.Text, bad.Reason);
        }

        single.Add(block[row].Span);
        return single;
    }

    private static async Task<List<Table>> ShowRecordsAsync(Invocation call, Pipeline pipeline, Step step, long limit)
    {
        var context = await StepContext.CreateAsync(pipeline, step, call.Host.ForCommand(), call.Cancel);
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

        return tables;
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
