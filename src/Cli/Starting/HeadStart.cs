using System.Runtime.Loader;

namespace ActorEtl.Cli.Starting;

/// <summary>
/// Most of a run's start is the runtime loading and compiling methods, one after another. Given the list of those that an
/// earlier run needed, it does that on another core, ahead of the calls. It runs none of them, and ignores a list that was made
/// for other builds of the libraries.
/// </summary>
internal static class HeadStart
{
    /// <summary>The list, beside the program. <see cref="Rehearsal"/> makes it.</summary>
    public const string FileName = "actoretl.start";

    private static readonly TimeSpan Longest = TimeSpan.FromSeconds(5);
    private static readonly Lock Ending = new();

    private static DirectoryInfo? _scratch;
    private static Timer? _timer;

    public static void Begin()
    {
        var list = new FileInfo(Path.Combine(AppContext.BaseDirectory, FileName));
        if (!list.Exists || Environment.ProcessorCount == 1)
        {
            return;
        }

        _timer = new Timer(_ => End(), null, Longest, Timeout.InfiniteTimeSpan);
        Try(() =>
        {
            // In the end the runtime writes a new list over the one that it read, so it reads a copy whose folder then goes.
            // The private folder around that stays, so that nobody else can make the path lead somewhere.
            _scratch = Directory.CreateTempSubdirectory("actoretl-start-");
            var folder = _scratch.CreateSubdirectory("list");
            list.CopyTo(Path.Combine(folder.FullName, FileName));
            PlayAndRecord(folder.FullName);
            folder.Delete(recursive: true);
        });
    }

    public static void End()
    {
        lock (Ending)
        {
            if (_scratch is { } scratch)
            {
                _scratch = null;
                _timer?.Dispose();
                StopRecording();
                Try(() => scratch.Delete(recursive: true));
            }
        }
    }

    public static void PlayAndRecord(string folder)
    {
        AssemblyLoadContext.Default.SetProfileOptimizationRoot(folder);
        AssemblyLoadContext.Default.StartProfileOptimization(FileName);
    }

    public static void StopRecording() => AssemblyLoadContext.Default.StartProfileOptimization(null);

    private static void Try(Action work)
    {
        try
        {
            work();
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            // Without a temporary folder the run only starts more slowly.
        }
    }
}
