using ActorEtl.Cli.Commands;

namespace ActorEtl.Cli.Starting;

/// <summary>Runs the quickstart in a temporary folder as the command is published, to make the list for a head start.</summary>
internal static class Rehearsal
{
    public const string Request = "__rehearse";

    public static async Task<int> RunAsync(Func<string[], Task<int>> command)
    {
        ForgetSettings();
        var scratch = Directory.CreateTempSubdirectory("actoretl-rehearsal-");
        try
        {
            Environment.CurrentDirectory = scratch.FullName;

            // Reading the file is left off the list: a run is busy with that while the other core gets ahead.
            if (await command(["init"]) != 0 || await command(["check", Quickstart.Pipeline]) != 0)
            {
                return 1;
            }

            HeadStart.PlayAndRecord(scratch.FullName);
            var code = await command(["run", Quickstart.Pipeline]);
            HeadStart.StopRecording();

            // On one core the runtime records nothing.
            if (code == 0 && File.Exists(HeadStart.FileName))
            {
                File.Copy(HeadStart.FileName, Path.Combine(AppContext.BaseDirectory, HeadStart.FileName), overwrite: true);
            }

            return code;
        }
        finally
        {
            Environment.CurrentDirectory = AppContext.BaseDirectory;
            scratch.Delete(recursive: true);
        }
    }

    /// <summary>The shell of whoever builds may name a real state, cluster or collector.</summary>
    private static void ForgetSettings()
    {
        foreach (string name in Environment.GetEnvironmentVariables().Keys)
        {
            if (name.StartsWith("ACTORETL_", StringComparison.OrdinalIgnoreCase)
                || name.StartsWith("OTEL_", StringComparison.OrdinalIgnoreCase))
            {
                Environment.SetEnvironmentVariable(name, null);
            }
        }
    }
}
