using ActorEtl.Connectors.Sqlite;
using ActorEtl.Kit;
using ActorEtl.Shared;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Integration.Sqlite;

public sealed class SqliteFileTests : IAsyncLifetime
{
    private static readonly Schema Names = Setup.Schema("id text; name text");

    private readonly SqliteBed _bed = new();

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync() => await _bed.DisposeAsync();

    [Fact]
    public async Task The_folder_is_created_by_a_write_but_not_by_a_check_and_commits_are_durable()
    {
        var path = Path.Combine(_bed.Path, "a;b", "c?d.db");
        var sink = _bed.Sink(Names, ["id"], settings: _bed.Settings(path: path));
        await sink.CheckAsync(default);
        Assert.False(Path.Exists(_bed.Path));

        await sink.PutAsync(Names.Row("1", "a"));

        await using var file = SharedFile.Join(path);
        Assert.True(File.Exists(path));
        const string modes = "SELECT journal_mode || ' ' || synchronous FROM pragma_journal_mode, pragma_synchronous";
        Assert.Equal(["wal 2"], await file.UseAsync(database => database.Query(modes, row => row.Text(0)), default));
    }

    [Fact]
    public async Task Values_are_stored_in_the_spelling_that_every_sink_shares()
    {
        var schema = Setup.Schema("d date; t time; s timestamp; z timestamptz; u uuid; m decimal(5,2); a int[]; f double");
        var row = schema.Row(
            "0001-01-01", "24:00:00", "1969-12-31T23:59:59.5", "9999-12-31T23:59:59.999999Z",
            Guid.NewGuid(), "1.50", new[] { 1 }, "NaN");

        await _bed.Sink(schema, []).PutAsync(row);

        var texts = schema.Select((column, i) => RowText.Of(RowReader.At(row, i), column.Type));
        Assert.Equal([string.Join('|', texts)], _bed.Sql("SELECT * FROM t"));
    }

    [Fact]
    public async Task A_zero_loses_its_sign()
    {
        var schema = Setup.Schema("f double");
        var sink = _bed.Sink(schema, []);

        await sink.PutAsync(schema.Row("-0"));

        Assert.Equal(schema.Row("0"), Assert.Single(await sink.ScanAsync(default).ToListAsync()).Values);
    }

    [Fact]
    public async Task A_table_of_the_most_columns_is_written_and_updated()
    {
        var schema = Setup.Schema(string.Join(';', Enumerable.Range(0, Limits.Columns).Select(i => $"c{i} int")));
        var sink = _bed.Sink(schema, ["c0"]);
        await sink.PutAsync(schema.Row(1));

        Assert.Empty(await sink.PutAsync(schema.Row([.. Enumerable.Range(1, Limits.Columns).Cast<object>()])));

        Assert.Equal(["1|1000"], _bed.Sql("SELECT c0, c999 FROM t"));
    }

    [Fact]
    public async Task The_token_changes_when_a_user_recreates_the_table_but_not_for_other_changes()
    {
        var sink = _bed.Sink(Names, ["id"]);
        var token = await sink.PrepareAsync(default);

        _bed.Sql("ALTER TABLE t ADD COLUMN more; CREATE TABLE other (a); VACUUM");
        Assert.Equal(token, await sink.PrepareAsync(default));

        _bed.Sql($"DROP TABLE t; {_bed.Sql("SELECT sql FROM sqlite_schema WHERE name = 't'")[0]}");
        Assert.NotEqual(token, await sink.PrepareAsync(default));
    }

    [SkippableTheory]
    [InlineData("test.db")]
    [InlineData("test.db*")]
    public async Task A_file_that_is_deleted_while_in_use_is_created_anew_for_every_route(string pattern)
    {
        Skip.If(OperatingSystem.IsWindows(), "Windows does not delete an open file.");
        var (first, second) = (_bed.Sink(Names, []), _bed.Sink(Names, [], settings: _bed.Settings("u")));
        var token = await first.PrepareAsync(default);
        await first.PutAsync(Names.Row("1", "old"));
        await second.PutAsync(Names.Row("1", "old"));

        Array.ForEach(Directory.GetFiles(Path.GetDirectoryName(_bed.Path), pattern), File.Delete);

        await second.PutAsync(Names.Row("1", "u"));
        Assert.NotEqual(token, await first.PrepareAsync(default));
        await first.PutAsync(Names.Row("1", "t"));
        Assert.Equal(["1|t", "1|u"], _bed.Sql("SELECT * FROM t UNION ALL SELECT * FROM u"));
    }

    [SkippableFact]
    public async Task A_file_that_is_renamed_while_in_use_keeps_its_rows()
    {
        Skip.If(OperatingSystem.IsWindows(), "Windows does not rename an open file.");
        var sink = _bed.Sink(Names, ["id"]);
        await sink.PutAsync(Names.Row("1", "old"));

        File.Move(_bed.Path, _bed.Path + ".old");
        await sink.PutAsync(Names.Row("2", "new"));

        Assert.Equal(["1|old"], _bed.Sql("SELECT * FROM t", _bed.Path + ".old"));
        Assert.Equal(["2|new"], _bed.Sql("SELECT * FROM t"));
    }

    [Fact]
    public async Task A_lock_that_is_held_too_long_is_an_outage_that_ends_with_the_lock()
    {
        var sink = _bed.Sink(Names, ["id"]);
        await sink.PrepareAsync(default);
        using (var other = _bed.Connect())
        using (other.BeginTransaction())
        {
            var outage = await Assert.ThrowsAsync<OutageException>(() => sink.PutAsync(Names.Row("1", "a")));
            Assert.Contains("locked", outage.Message);
        }

        Assert.Empty(await sink.PutAsync(Names.Row("1", "a")));
        Assert.Equal(["1|a"], _bed.Sql("SELECT * FROM t"));
    }

    [Fact]
    public async Task A_full_disk_is_an_outage_and_the_batch_lands_whole_afterwards()
    {
        var sink = _bed.Sink(Names, []);
        byte[][] rows = [Names.Row("1", "small"), Names.Row("2", new string('x', 1 << 20))];
        await sink.PrepareAsync(default);
        await LimitPagesAsync(50);

        Assert.Contains("full", (await Assert.ThrowsAsync<OutageException>(() => sink.PutAsync(rows))).Message);
        Assert.Empty(_bed.Sql("SELECT id FROM t"));

        await LimitPagesAsync(1_000_000);
        Assert.Empty(await sink.PutAsync(rows));
        Assert.Equal(["1", "2"], _bed.Sql("SELECT id FROM t"));

        // SQLite reports this limit with the code of a full disk.
        async Task LimitPagesAsync(int pages)
        {
            await using var file = SharedFile.Join(_bed.Path);
            await file.UseAsync(database => database.Query($"PRAGMA max_page_count = {pages}", _ => 0), default);
        }
    }

    [Fact]
    public async Task A_file_that_is_no_database_stops_the_run_and_is_left_alone()
    {
        var text = string.Concat(Enumerable.Repeat("id,name\n", 100));
        await File.WriteAllTextAsync(_bed.Path, text);

        await AssertStopsAsync(_bed.Path, "not a SQLite database");

        Assert.Equal(text, await File.ReadAllTextAsync(_bed.Path));
    }

    [Fact]
    public async Task A_path_that_cannot_be_written_stops_the_run()
    {
        // Permissions do not hold for root. A later write version in its header makes a file read-only for everyone.
        _bed.Sql("CREATE TABLE other (a)");
        var bytes = await File.ReadAllBytesAsync(_bed.Path);
        bytes[18] = 3;
        await File.WriteAllBytesAsync(_bed.Path, bytes);

        await AssertStopsAsync(_bed.Path, "not writable");
        await AssertStopsAsync(Path.GetDirectoryName(_bed.Path), "not writable");
        await AssertStopsAsync(Path.Combine(_bed.Path, "under-a-file.db"), _bed.Path);
    }

    [Theory]
    [InlineData("t", ":memory:", "id int", "local disk")]
    [InlineData("t", "s3://bucket/leads.db", "id int", "local disk")]
    [InlineData("sqlite_t", null, "id int", "reserved")]
    [InlineData("_ActorEtl_fences", null, "id int", "reserved")]
    [InlineData("t", null, "id int; ID int", "`id` and `ID`")]
    public void What_SQLite_could_never_hold_is_a_mistake_in_the_file(string table, string? path, string columns, string cause)
    {
        var schema = Setup.Schema(columns);

        var mistake = Assert.Throws<UsageException>(() => _bed.Sink(schema, [], settings: _bed.Settings(table, path)));

        Assert.Contains(cause, mistake.Message);
    }

    private async Task AssertStopsAsync(string path, string cause)
    {
        var sink = _bed.Sink(Names, ["id"], settings: _bed.Settings(path: path));
        Assert.Contains(cause, (await Assert.ThrowsAsync<RunException>(() => sink.CheckAsync(default))).Message);
        Assert.Contains(cause, (await Assert.ThrowsAsync<RunException>(() => sink.PrepareAsync(default))).Message);
    }
}
