namespace ActorEtl.Kit;

public static class Repo
{
    public const string NoReference = "The reference folder ../shared is not beside this checkout.";

    public static string Root { get; } = FindRoot();

    /// <summary>A path in the reference folder beside the checkout, or null where that is absent.</summary>
    public static string? Reference(string relative)
    {
        var path = Path.GetFullPath(Path.Combine(Root, "..", "shared", relative));
        return Path.Exists(path) ? path : null;
    }

    private static string FindRoot()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder.FullName, "ActorEtl.sln")))
        {
            folder = folder.Parent ?? throw new InvalidOperationException("Not inside a checkout of ActorEtl.");
        }

        return folder.FullName;
    }
}
