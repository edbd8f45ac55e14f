namespace ActorEtl.Shared;

/// <summary>A file for this process alone. It has no name, so it goes with the process however that ends.</summary>
internal static class NamelessFile
{
    private const int BufferBytes = 1 << 16;

    /// <summary>In the temporary folder, which must exist.</summary>
    public static FileStream CreateTemporary() => CreateIn(Path.GetTempPath(), "actoretl");

    /// <param name="folder">Is created if it is missing.</param>
    /// <param name="purpose">Starts the name that it has for a moment.</param>
    public static FileStream Create(string folder, string purpose) =>
        CreateIn(Directory.CreateDirectory(folder).FullName, purpose);

    private static FileStream CreateIn(string folder, string purpose)
    {
        var path = Path.Combine(folder, $"{purpose}-{Guid.NewGuid():N}");
        var options = new FileStreamOptions
        {
            Mode = FileMode.CreateNew,
            Access = FileAccess.ReadWrite,
            Share = FileShare.Delete,
            BufferSize = BufferBytes,
        };
        if (!OperatingSystem.IsWindows())
        {
            options.UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        }

        var file = new FileStream(path, options);
        File.Delete(path);
        return file;
    }
}
