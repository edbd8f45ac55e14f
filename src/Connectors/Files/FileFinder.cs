using System.IO.Enumeration;
using ActorEtl.Shared;

namespace ActorEtl.Connectors.Files;

/// <param name="Path">As it was matched: relative if the pattern is, with / between its parts.</param>
internal sealed record FoundFile(string Path, long Bytes, DateTime Modified);

/// <summary>Finds the files that a path names, whatever their format.</summary>
internal static class FileFinder
{
    private const string AnyFolders = "**";

    // A folder that cannot be read is an error, not a gap.
    private static readonly EnumerationOptions Listing =
        new() { IgnoreInaccessible = false, AttributesToSkip = FileAttributes.Hidden };

    /// <summary>The file, all files under the folder, or the matches of the glob, in the ordinal order of their paths.</summary>
    /// <exception cref="RunException">There is none, or a folder cannot be read.</exception>
    public static IReadOnlyList<FoundFile> Find(string pattern)
    {
        try
        {
            var root = Path.GetPathRoot(pattern) ?? "";
            var parts = pattern[root.Length..].Split(['/', Path.DirectorySeparatorChar])
                .Where(part => part is not ("" or ".")).ToArray();
            var whole = root + string.Join('/', parts);
            var matches = File.Exists(pattern) ? [whole]
                : Directory.Exists(pattern) ? Match(whole, [AnyFolders])
                : Match(root, parts);
            var paths = matches.Distinct().Take(Limits.Partitions + 1).Order(StringComparer.Ordinal).ToList();
            return paths.Count switch
            {
                0 => throw new RunException(
                    $"No file matches {pattern}{(root == "" ? $" in {Environment.CurrentDirectory}" : "")}."),
                > Limits.Partitions => throw new RunException(
                    $"More than {Limits.Partitions} files match {pattern}. Narrow the path."),
                _ => [.. paths.Select(Describe)],
            };
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new RunException($"Cannot list the files of {pattern}: {error.Message}", error);
        }
    }

    private static IEnumerable<string> Match(string path, string[] parts)
    {
        if (parts is not [var part, .. var rest])
        {
            return File.Exists(path) ? [path] : [];
        }

        if (!part.AsSpan().ContainsAny('*', '?'))
        {
            return Match(Join(path, part), rest);
        }

        var entries = List(path);
        if (part != AnyFolders)
        {
            return entries.Where(entry => FileSystemName.MatchesSimpleExpression(part, entry.Name, OperatingSystem.IsWindows()))
                .SelectMany(entry => Match(Join(path, entry.Name), rest));
        }

        // A link to a folder may lead in a circle, so ** follows none, as in a shell.
        var folders = entries.Where(entry => entry is DirectoryInfo { LinkTarget: null });
        return Match(path, rest is [] ? ["*"] : rest).Concat(folders.SelectMany(folder => Match(Join(path, folder.Name), parts)));
    }

    private static IEnumerable<FileSystemInfo> List(string path) =>
        new DirectoryInfo(path == "" ? "." : path) is { Exists: true } folder
            ? folder.EnumerateFileSystemInfos("*", Listing).Where(entry => entry.Name is not (['.', ..] or ['~', '$', ..]))
            : [];

    private static string Join(string path, string name) =>
        path == "" || Path.EndsInDirectorySeparator(path) ? path + name : $"{path}/{name}";

    private static FoundFile Describe(string path)
    {
        var file = new FileInfo(path);
        file = (FileInfo?)file.ResolveLinkTarget(returnFinalTarget: true) ?? file;
        return new FoundFile(path, file.Length, file.LastWriteTimeUtc);
    }
}
