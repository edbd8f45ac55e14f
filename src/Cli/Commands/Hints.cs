using ActorEtl.Engine.State;

namespace ActorEtl.Cli.Commands;

/// <summary>Commands to suggest. Pasted into the same shell, each reaches what the present command reached.</summary>
internal static class Hints
{
    private const string StateVariable = "ACTORETL_STATE";

    public static string Here(Invocation call, string command) =>
        $"actoretl {command} {SubjectOf(call)}{(StateOf(call) is { } state ? $" --state {state}" : "")}";

    public static string ThroughServer(Invocation call, string command) =>
        $"actoretl {command} {SubjectOf(call)}"
        + (call.Arguments.GetValue(Invocation.ServerOption) is { } server ? $" --server {Quoted(server)}" : "");

    private static string SubjectOf(Invocation call) =>
        Quoted(call.File) + (call.Step is { } step ? $" --step {Quoted(step)}" : "");

    /// <summary>Where a server is named, only the flag keeps a command here. The user must fill in a password.</summary>
    private static string? StateOf(Invocation call) =>
        (call.Host.StateLocation, Environment.GetEnvironmentVariable(StateVariable)) switch
        {
            (null, _) when call.NamedServer is null => null,
            (null, null or "") => StateDatabase.DefaultLocation,
            (null, _) => $"\"${StateVariable}\"",
            var (flag, variable) when flag == variable && call.Host.State.IsShared => $"\"${StateVariable}\"",
            var (flag, _) => Quoted(call.Host.Secrets.Redact(flag)),
        };

    private static string Quoted(string word) =>
        word.Length > 0 && word.All(letter => char.IsLetterOrDigit(letter) || "_-./:@+,=".Contains(letter))
            ? word
            : $"'{word.Replace("'", @"'\''", StringComparison.Ordinal)}'";
}
