using System.Security.Cryptography;
using System.Text;
using ActorEtl.Kit;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;
using static ActorEtl.Integration.Files.FileBed;

namespace ActorEtl.Integration.Files;

public sealed class JsonlTests : IAsyncLifetime
{
    private const string Last = """{"id":1,"v":"é"}""";

    private FileBed Bed { get; } = new(isS3: false);

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync() => await Bed.DisposeAsync();

    [Fact]
    public async Task Typed_values_keep_every_digit_and_stay_on_one_line()
    {
        var schema = Setup.Schema("t text; d decimal(38,2); at timestamptz; b bytes; j json; a int[]; x double; none date");
        var context = Bed.Context() with { Schema = schema };
        int[] list = [1, 2];
        await LoadAsync(context, [schema.Row(
            "é\n\"", "123456789012345678901234567890.10", "2025-08-28T15:01:00.123456Z", "AAE=", "[1,\n2]", list, "NaN", null)]);

        Assert.Equal(
            """{"t":"é\n\"","d":123456789012345678901234567890.10,"at":"2025-08-28T15:01:00.123456Z","b":"AAE=","j":[1, 2],"""
            + "\"a\":[1,2],\"x\":\"NaN\",\"none\":null}",
            Assert.Single(Bed.Lines()));
        Assert.Contains("\"d\":\"123456789012345678901234567890.10\"", Assert.Single(await Bed.ScanAsync(context)));
    }

    [Fact]
    public async Task Whole_records_are_stored_as_they_are_and_only_the_last_of_a_key()
    {
        var schema = new Schema([new("id", new(ValueKind.Text)), new("(record)", new(ValueKind.Json)) { IsWholeRecord = true }]);
        var context = Bed.Context() with { Schema = schema, Key = [0] };
        byte[][] rows = [schema.Row("1", """{"id":1}"""), schema.Row("2", """{ "id":2, "v":1.50 }"""), schema.Row("1", Last)];
        await LoadAsync(context, rows[..2], rows[2..]);

        Assert.Equal(["""{ "id":2, "v":1.50 }""", Last], Bed.Lines());
        Assert.Equal(rows[1..], await Bed.Sink(context).ScanAsync(default).Select(row => row.Values).ToArrayAsync());
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_store_that_takes_no_file_is_found_out_before_any_sink_commits(bool hasKey)
    {
        var store = new FailingStore(Bed.Store(), changes: 2, isKilled: true);
        await using var load = await Bed.Sink(Bed.Context() with { Key = hasKey ? [0] : [] }, store).BeginLoadAsync(default);
        await load.WriteAsync([new(Numbers.Row(1))], default);

        await Assert.ThrowsAsync<OutageException>(() => load.PrepareAsync(default));
    }

    [Theory]
    [InlineData("out")]
    [InlineData("one.jsonl")]
    public async Task Prepared_lines_show_once_and_only_with_the_commit(string path)
    {
        await using var load = await Bed.Sink(Bed.Context(path) with { Key = [0] }).BeginLoadAsync(default);
        await load.WriteAsync([new(Numbers.Row(1))], default);
        await load.PrepareAsync(default);
        Assert.Empty(Bed.Lines());

        await load.CommitAsync(default);
        Assert.Equal(LinesOf([1]), Bed.Lines());
    }

    [Fact]
    public async Task Gzip_files_end_by_their_packed_size()
    {
        var context = Bed.Context("out", 1, ("compression", "gzip"), ("file_size", "0.25 MiB"));
        context = context with { Schema = Setup.Schema("t text") };
        var texts = Enumerable.Range(0, 15_000).Select(_ => RandomNumberGenerator.GetHexString(100)).ToList();
        await LoadAsync(context, [.. texts.Select(text => context.Schema.Row(text))]);

        Assert.InRange(Bed.Names().Count, 3, 4);
        Assert.All(Bed.Names()[..^1], name => Assert.InRange(Bed.Get(name).Length, 256 << 10, 512 << 10));
        Assert.Equal(texts.Select(text => $$"""{"t":"{{text}}"}"""), Bed.Lines());
        Assert.Equal(Bed.Lines(), await Bed.ReadAsync());
    }

    [Fact]
    public async Task A_replay_joins_the_newest_output_once_and_goes_with_it()
    {
        await Bed.LoadAsync(Bed.Context("out/{date}", day: 1), [1]);
        var sink = Bed.Sink(Bed.Context("out/{date}", day: 2));
        var replay = new WriteBatch([new(Numbers.Row(2), Id: new(7, 7))], []);
        await sink.WriteAsync(replay, default);
        await sink.WriteAsync(replay, default);
        Assert.Equal(LinesOf([1, 2]), await Bed.ReadAsync("out/2026-03-01"));

        await Bed.LoadAsync(Bed.Context("out/{date}", day: 1), [3]);
        Assert.Equal(LinesOf([3]), Bed.Lines());
    }

    [Fact]
    public async Task A_stream_clears_away_only_its_own_half_written_files()
    {
        var context = Bed.Context() with { Mode = WriteMode.Append, IsStream = true };
        await Bed.Sink(context).WriteAsync(new([new(Numbers.Row(1))], []), default);
        var written = Assert.Single(Bed.Names());
        Bed.Put($"out/_{Path.GetFileName(written)}.1234.tmp", "{");
        Bed.Put("out/_stream-notes.tmp", "mine");
        await Bed.Sink(context).PrepareAsync(default);

        Assert.Equal(["out/_stream-notes.tmp", written], Bed.Names());
    }

    [Fact]
    public async Task A_line_that_was_edited_is_reported_with_its_place()
    {
        await Bed.LoadAsync(Bed.Context(), [1]);
        var name = Assert.Single(Bed.Names());
        Bed.Put(name, "{\"n\":1}\n{\"n\":\"x\"}\n{\"n\"");
        var rows = await Bed.ScanAsync(Bed.Context());

        Assert.StartsWith($"{Bed[name]}:2: `n` (int): \"x\" ", rows[0]);
        Assert.Equal([$"{Bed[name]}:3: The line is not a JSON object.", """{"n":1}"""], rows[1..]);
    }

    [Theory]
    [InlineData("\"version\": 1", "\"version\": 2", "has version 2")]
    [InlineData("\"loads\"", "\"lodes\"", "is damaged")]
    [InlineData("\"drafts\": []", "\"drafts\": [", "is damaged")]
    [InlineData("\"replaced\": []", "\"replaced\": [\"../mine.jsonl\"]", "is damaged")]
    public async Task A_manifest_that_cannot_be_trusted_stops_the_run(string was, string now, string expected)
    {
        Bed.Put("mine.jsonl", "{\"n\":9}\n");
        await Bed.LoadAsync(Bed.Context(), [1]);
        var manifest = Bed.AllNames()[1];
        Bed.Put(manifest, Encoding.UTF8.GetString(Bed.Get(manifest)).Replace(was, now, StringComparison.Ordinal));

        var error = await Assert.ThrowsAsync<RunException>(() => Bed.LoadAsync(Bed.Context(), [2]));

        Assert.StartsWith($"{Bed[manifest]} {expected}", error.Message);
        Assert.Equal(LinesOf([9, 1]), Bed.Lines());
    }

    [Fact]
    public async Task Checking_changes_nothing_and_finds_a_file_in_the_way()
    {
        Assert.Equal("no files of 2026-03-01 yet", await Bed.Sink(Bed.Context("a/b")).CheckAsync(default));
        Assert.Empty(Directory.GetFileSystemEntries(Bed[""]));

        Bed.Put("a", "");
        var error = await Assert.ThrowsAsync<RunException>(() => Bed.Sink(Bed.Context("a/b")).CheckAsync(default));
        Assert.EndsWith($"{Bed["a"]} is a file, not a folder.", error.Message);
        await Assert.ThrowsAsync<RunException>(() => Bed.LoadAsync(Bed.Context("a/b"), [1]));
    }

    [Theory]
    [InlineData("", "", "Replace")]
    [InlineData("key: id,", "", "Replace")]
    [InlineData("", ", mode: append", "Append")]
    [InlineData("key: id, version: at,", "", "Merge")]
    public void A_copy_replaces_its_date_unless_told_to_append(string step, string sink, string mode) => Assert.Equal(
        mode, Parse(Yaml(step, $"path: out{sink}")).Steps[0].Routes[0].To[0].Mode.ToString());

    [Theory]
    [InlineData("key: id,", "path: out, mode: merge", "jsonl cannot `merge`, because a row in a file cannot be changed")]
    [InlineData("key: id, version: at,", "path: a.jsonl", "`path` names one file, but a stream adds files")]
    [InlineData("", "path: a.jsonl, file_size: 1MB", "`path` names one file, but `file_size` makes several")]
    [InlineData("", "path: a.jsonl, compression: gzip", "the file's name must end in `.gz`")]
    [InlineData("", "path: 'out/*.jsonl'", "a sink's `path` cannot have `*` or `?`")]
    [InlineData("", "path: out, file_size: 64", "`file_size` must be a size from 1KB to 64GB")]
    [InlineData("", "path: out, file_size: 999999999GB", "`file_size` must be a size from 1KB to 64GB")]
    [InlineData("", "path: 'gs://lake/a'", "`path` cannot start with `gs://`")]
    [InlineData("", "path: 's3:/lake/a'", "`path` cannot start with `s3:/`")]
    [InlineData("", "path: 's3://localhost:9000/lake'", "The server goes in `endpoint`")]
    [InlineData("", "path: 's3://lake/a/../b'", "cannot have `//`, `.` or `..`")]
    [InlineData("", "path: 's3://lake', endpoint: 'localhost:9000'", "`endpoint` must be a URL")]
    [InlineData("", "path: 's3://lake', access_key: abcdef", "`access_key` needs `secret_key`")]
    [InlineData("", "path: 's3://lake', auth: none, secret_key: abcdef", "`auth: none` takes no `secret_key`")]
    public void A_mistake_is_refused_with_its_reason(string step, string sink, string expected) =>
        Assert.Contains(expected, Assert.Throws<UsageException>(() => Parse(Yaml(step, sink))).Message);

    private static string Yaml(string step, string sink) =>
        $"name: p\nsteps:\n  a: {{{step} from: {{files: {{path: in}}}}, to: [{{jsonl: {{{sink}}}}}]}}";

    private async Task LoadAsync(SinkContext context, params byte[][][] batches)
    {
        await using var load = await Bed.Sink(context).BeginLoadAsync(default);
        foreach (var rows in batches)
        {
            await load.WriteAsync([.. rows.Select(row => new SinkRow(row))], default);
        }

        await load.CommitAsync(default);
    }
}
