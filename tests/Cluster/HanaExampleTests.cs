using ActorEtl.Kit;

namespace ActorEtl.Cluster;

/// <summary>The `hana` source from end to end, in a zone that has no 02:30 on the day of the first row.</summary>
public class HanaExampleTests(SharedPostgres postgres) : CopyWorld(postgres)
{
    [SkippableTheory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task The_pipeline_files_run_as_written(bool isReference)
    {
        var file = isReference
            ? Repo.Reference("pipelines/hana-to-postgres.yaml")
            : Path.Combine(Repo.Root, "examples", "hana-to-postgres.yaml");
        Skip.If(file is null, Repo.NoReference);
        using var hana = Hana("SALES");
        hana.CreateTable(
            "EVENTS", ["ID BIGINT NOT NULL", "COL_A NVARCHAR(20)", "COL_B DECIMAL(38,0)", "DATA_EVENTO TIMESTAMP"], "ID");
        var nines = new string('9', 38);
        hana.Insert("EVENTS", Enumerable.Range(1, 1000).Select(id => (object[])[id, $"é😀{id}", nines, "2024-03-31 02:30:00"]));

        await Do("check", file, "--connect");
        Assert.Equal("1000 written", Counts(await Do("run", file, "--json")));
        Assert.Equal(
            [$"7|é😀7|{nines}|2024-03-31 02:30:00"], OfTarget("select id, col_a, col_b, data_evento from events where id = 7"));
        Assert.Equal("1000 duplicate", Counts(await Do("run", file, "--json")));
        await Do("verify", file);
    }

    [Fact]
    public async Task Abap_dates_and_times_and_odd_names_arrive_as_declared()
    {
        using var hana = Hana(null);
        hana.CreateTable("VBAK", ["order INTEGER NOT NULL", "/BIC/ZFIELD NVARCHAR(8)", "a\"b NVARCHAR(6)"], "order");
        hana.Insert("VBAK", [1, "00000000", "240000"], [2, "        ", "000001"], [3, "99991231", null]);
        Folder.Write(File, """
            name: test
            steps:
              copy:
                from:
                  hana: {connection: "${HANA_ODBC}", table: VBAK}
                key: order
                types: {/bic/zfield: date, 'a"b': time}
                to:
                  - postgres: {url: "${POSTGRES_URL}", table: events}
            """);
        await Run();
        Assert.Equal(
            ["1|null|24:00:00", "2|null|00:00:01", "3|9999-12-31|null"],
            OfTarget("""select "order", "/bic/zfield", "a""b" from events order by 1"""));
    }

    private HanaDatabase Hana(string? schema)
    {
        var hana = HanaDatabase.Create(Postgres, schema);
        (Variables["HANA_ODBC"], Variables["TZ"]) = (hana.ConnectionString, "Europe/Berlin");
        return hana;
    }
}
