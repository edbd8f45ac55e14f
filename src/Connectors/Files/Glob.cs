using System.IO.Enumeration;
using ActorEtl.Connectors.Storage;

namespace ActorEtl.Connectors.Files;

/// <summary>What wildcards match, the same on a disk and on S3.</summary>
internal static class Glob
{
    public const string AnyFolders = "**";

    public static bool HasWildcard(string part) => part.AsSpan().ContainsAny('*', '?');

    /// <summary>The folders above a pattern's first wildcard; all of a path without one.</summary>
    public static string RootOf(string pattern) =>
        pattern.AsSpan().IndexOfAny('*', '?') is >= 0 and var at ? StorePaths.FolderOf(pattern[..at]) : pattern;

    /// <summary>
    /// Names that start with _ are the bookkeeping of Spark and its kin, and ours: only a part that starts so matches them.
    /// A partition of a column whose name starts with _ is data.
    /// </summary>
    public static bool Matches(string part, string name, bool isFolder, bool ignoreCase = false) =>
        name is not (['.', ..] or ['~', '$', ..])
        && (name is not ['_', ..] || part is ['_', ..] || (isFolder && name.Contains('=')))
        && FileSystemName.MatchesSimpleExpression(part, name, ignoreCase);

    /// <summary>Whether a file's path, in its parts, matches a pattern's.</summary>
    public static bool Matches(ReadOnlySpan<string> parts, ReadOnlySpan<string> names)
    {
        // For each count of names: whether the parts so far can match just those. No pattern takes more than parts x names.
        var reached = new bool[names.Length + 1];
        reached[0] = true;
        foreach (var part in parts is [.., AnyFolders] ? [.. parts, "*"] : parts)
        {
            var next = new bool[reached.Length];
            for (var count = 0; count < reached.Length; count++)
            {
                var isFolder = count < names.Length;
                next[count] = part == AnyFolders
                    ? isFolder && (reached[count] || (count > 0 && next[count - 1] && Matches("*", names[count - 1], isFolder)))
                    : count > 0 && reached[count - 1]
                        && (HasWildcard(part) ? Matches(part, names[count - 1], isFolder) : part == names[count - 1]);
            }

            reached = next;
        }

        return reached[^1];
    }
}
