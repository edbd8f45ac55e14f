using ActorEtl.Connectors.Lake.Iceberg;
using ActorEtl.Integration.Postgres;
using ActorEtl.Kit;
using ActorEtl.Shared;
using static ActorEtl.Shared.Pipelines.WriteMode;

namespace ActorEtl.Integration.Iceberg;

[Collection(nameof(PostgresFixture))]
public sealed class IcebergCatalogTests(PostgresFixture postgres) : IDisposable
{
    private readonly TestTable _table = new();

    public void Dispose() => _table.Dispose();

    [Fact]
    public async Task Racing_writers_take_a_table_into_a_JDBC_catalog_and_the_one_that_it_left_is_refused()
    {
        var url = postgres.Server.CreateDatabase();
        await _table.Sink(Append).LoadAsync("(0, 'x')");
        Assert.Equal("the table fits", await Shared().CheckAsync(default));
        Assert.Equal(["null"], PostgresServer.Rows(url, "SELECT to_regclass('iceberg_tables')"));

        await Task.WhenAll(Enumerable.Range(1, 3).Select(id => Shared().LoadAsync($"({id}, 'x')")));

        Assert.Equal(["0|x", "1|x", "2|x", "3|x"], _table.Read().Lines);
        var row = Assert.Single(PostgresServer.Rows(url, "SELECT * FROM iceberg_tables")).Split('|');
        Assert.Equal(["spark", "lake.gold", "it's"], row[..3]);
        Assert.Equal(File.ReadAllText(row[3]["file://".Length..]), _table.Read().Metadata.ToJsonString());
        Assert.Equal(row[4], (string)_table.Read().Metadata["metadata-log"].AsArray()[^1]["metadata-file"]);
        Assert.Equal(["spark|lake.gold|exists|true"], PostgresServer.Rows(url, "SELECT * FROM iceberg_namespace_properties"));
        var error = await Assert.ThrowsAsync<RunException>(() => _table.Sink(Append).LoadAsync("(9, 'x')"));
        Assert.Contains("All its writers need the same `catalog`", error.Message);

        IcebergSink Shared() =>
            _table.Sink(Append, TestTable.Columns, ("catalog", url), ("catalog_name", "spark"), ("table", "lake.gold.it's"));
    }

    [Fact]
    public async Task A_writer_with_no_catalog_another_one_or_another_name_is_refused_and_changes_nothing()
    {
        (string, string) catalog = ("catalog", _table.Beside), brief = ("keep_snapshots", "1");
        await Sink(catalog).LoadAsync("(1, 'a')");
        var files = _table.Files("metadata");

        IcebergSink[] strangers =
        [
            Sink(brief), Sink(brief, ("catalog", _table.Beside + "2")), Sink(brief, catalog, ("table", "tpyo")),
            Sink(brief, catalog, ("catalog_name", "tpyo")),
        ];
        foreach (var stranger in strangers)
        {
            var error = await Assert.ThrowsAsync<RunException>(() => stranger.LoadAsync("(9, 'x')"));
            Assert.Contains("belongs to a SQLite catalog, with `catalog_name: actoretl` and `table: default.t`", error.Message);
        }

        Assert.Equal(files, _table.Files("metadata"));
        Assert.Equal(["1|a"], await Sink(catalog).LinesAsync());
    }

    [Fact]
    public async Task A_table_leaves_its_folders_catalog_with_the_commits_that_the_hint_lacks_and_only_once()
    {
        var hint = $"{_table.Path}/metadata/version-hint.text";
        await Sink().LoadAsync("(1, 'a')");
        var behind = File.ReadAllText(hint);
        await Sink().LoadAsync("(2, 'b')");
        File.WriteAllText(hint, behind);
        await AssertRefusedAsync(Sink(("table", "tpyo")), "the catalog in its folder");

        // Cut off between the two catalogs.
        var context = _table.Context(Append, TestTable.Columns, ("catalog", _table.Beside));
        using var storage = new WatchedStorage(_table.Catalog(context)) { FirstSwap = _ => throw new OutageException("Away.") };
        await Assert.ThrowsAsync<OutageException>(() => new IcebergSink(context, storage, storage).PrepareAsync(default));
        await AssertRefusedAsync(Sink(), "a SQLite catalog");

        await new IcebergSink(context).PrepareAsync(default);
        await AssertRefusedAsync(Sink(("catalog", _table.Beside + "2")), "a SQLite catalog");
        Assert.Equal(["1|a", "2|b"], await new IcebergSink(context).LinesAsync());

        static async Task AssertRefusedAsync(IcebergSink sink, string owner) => Assert.Contains(
            $"belongs to {owner}", (await Assert.ThrowsAsync<RunException>(() => sink.LoadAsync("(9, 'x')"))).Message);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_first_commit_that_dies_before_the_hint_keeps_other_writers_out(bool hasCatalog)
    {
        (string, string)[] keys = hasCatalog ? [("catalog", _table.Beside)] : [];
        await DieAtFirstSwapAsync(keys, isMade: true);
        Assert.Empty(_table.Files("metadata", "version-hint.text"));

        foreach (var stranger in hasCatalog ? new[] { Sink(), Sink([.. keys, ("table", "tpyo")]) } : [Sink(("table", "tpyo"))])
        {
            var error = await Assert.ThrowsAsync<RunException>(() => stranger.LoadAsync("(9, 'x')"));
            Assert.Contains(hasCatalog ? "belongs to a SQLite catalog" : "belongs to the catalog in its folder", error.Message);
        }

        await Sink(("catalog", _table.Beside)).LoadAsync("(2, 'b')");
        Assert.Equal(["1|a", "2|b"], _table.Read().Lines);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_first_commit_that_came_to_nothing_is_not_in_the_way(bool hasCatalog)
    {
        await DieAtFirstSwapAsync(hasCatalog ? [("catalog", _table.Beside)] : [], isMade: false);

        await Sink(("catalog", _table.Beside)).LoadAsync("(2, 'b')");
        Assert.Equal(["2|b"], _table.Read().Lines);
    }

    [Fact]
    public async Task A_catalog_that_is_away_is_an_outage_and_a_wrong_file_an_error()
    {
        var away = _table.Sink(
            Append, TestTable.Columns, ("catalog", $"postgresql://u:hunter2@127.0.0.1:{Loopback.FreePort()}/db"));
        File.WriteAllText(_table.Beside, "This is no database, however long it goes on.");
        var wrong = _table.Sink(Append, TestTable.Columns, ("catalog", _table.Beside));

        Assert.DoesNotContain("hunter2", (await Assert.ThrowsAsync<OutageException>(() => away.CheckAsync(default))).Message);
        Assert.Contains(_table.Beside, (await Assert.ThrowsAsync<RunException>(() => wrong.CheckAsync(default))).Message);
    }

    private async Task DieAtFirstSwapAsync((string, string)[] keys, bool isMade)
    {
        var context = _table.Context(Append, TestTable.Columns, keys);
        using var storage = new WatchedStorage(_table.Catalog(context));
        storage.FirstSwap = async swap => isMade && !await swap() ? false : throw new OutageException("Dead.");
        await Assert.ThrowsAsync<OutageException>(() => new IcebergSink(context, storage, storage).LoadAsync("(1, 'a')"));
    }

    private IcebergSink Sink(params (string, string)[] keys) => _table.Sink(Append, TestTable.Columns, keys);
}
