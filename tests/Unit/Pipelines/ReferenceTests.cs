using ActorEtl.Connectors;
using ActorEtl.Kit;
using ActorEtl.Shared.Pipelines;

namespace ActorEtl.Unit.Pipelines;

public sealed class ReferenceTests
{
    [Fact]
    public void The_reference_page_matches_the_declarations()
    {
        var path = Path.Combine(Repo.Root, "docs", "reference.md");
        var page = Reference.Markdown(ConnectorCatalog.All);
        if (Environment.GetEnvironmentVariable("ACTORETL_UPDATE_DOCS") == "1")
        {
            File.WriteAllText(path, page);
        }

        Assert.True(
            File.ReadAllText(path).ReplaceLineEndings("\n") == page,
            "docs/reference.md is stale. Run this test with ACTORETL_UPDATE_DOCS=1 to rewrite it.");
    }

    [Theory]
    [InlineData("## Source `kafka`\n\nA topic.\n")]
    [InlineData("| `table` | text | required | The table. |\n")]
    [InlineData("| `slices` | 1 to 4096 | `64` | ")]
    [InlineData("| `options` | map |  | Passed \\| through. Its secrets are masked in messages. |\n")]
    public void The_page_shows_each_declaration(string text) => Assert.Contains(text, Reference.Markdown(new MadeUp().Catalog));
}
