using System.Collections.Concurrent;
using System.Diagnostics;
using ActorEtl.Engine.Deciding;
using ActorEtl.Shared.Contracts;
using Microsoft.Extensions.Logging;

namespace ActorEtl.Engine.Running;

/// <summary>How a run is doing, for whatever shows it.</summary>
internal sealed partial class RunStatus(ILogger log) : IWaitReport
{
    private readonly ConcurrentDictionary<string, string> _waits = new();
    private readonly ConcurrentQueue<StepStatus> _steps = new();

    public IReadOnlyCollection<StepStatus> Steps => _steps;

    /// <summary>What the run is waiting for, and why.</summary>
    public IReadOnlyDictionary<string, string> Waits => _waits;

    public StepStatus Begin(string step)
    {
        var status = new StepStatus(step);
        _steps.Enqueue(status);
        return status;
    }

    public void Waiting(string what, string why)
    {
        // Connectors put their label before a message, for the times that it stands alone.
        why = why.StartsWith($"{what}: ", StringComparison.Ordinal) ? why[(what.Length + 2)..] : why;
        if (_waits.TryAdd(what, why))
        {
            LogWaiting(what, why);
        }
        else
        {
            _waits[what] = why;
        }
    }

    public void Resumed(string what)
    {
        if (_waits.TryRemove(what, out _))
        {
            LogResumed(what);
        }
    }

    [LoggerMessage(LogLevel.Warning, "Waiting for {What}: {Why}")]
    private partial void LogWaiting(string what, string why);

    [LoggerMessage(LogLevel.Information, "No longer waiting for {What}.")]
    private partial void LogResumed(string what);
}

internal sealed class StepStatus(string name)
{
    private readonly Lock _lock = new();
    private long _firstRead, _lastSettled;

    public string Name => name;

    public Tally Tally
    {
        get
        {
            lock (_lock)
            {
                return field;
            }
        }

        private set;
    }

    public Func<long?> Lag { get; set; } = () => null;

    /// <summary>Where its rows go.</summary>
    public IReadOnlyList<string> Targets { get; set; } = [];

    /// <summary>How long the entities took to be ready, before the first record.</summary>
    public TimeSpan Recovery { get; set; }

    /// <summary>From the first record read to the last settled.</summary>
    public TimeSpan Busy => _lastSettled == 0 ? TimeSpan.Zero : Stopwatch.GetElapsedTime(_firstRead, _lastSettled);

    public void NoteRead() => Interlocked.CompareExchange(ref _firstRead, Stopwatch.GetTimestamp(), 0);

    public void Add(Tally more)
    {
        lock (_lock)
        {
            Tally += more;
            _lastSettled = more.Read > 0 ? Stopwatch.GetTimestamp() : _lastSettled;
        }
    }

    public void Reset()
    {
        lock (_lock)
        {
            Tally = default;
        }
    }
}

/// <summary>Each record read is in exactly one of the first five counts. The last two count records whose values were adjusted.</summary>
internal readonly record struct Tally(
    long Written, long Duplicate, long Stale, long Filtered, long DeadLetters, long NulRemoved = 0, long FractionCut = 0)
{
    public long Read => Written + Duplicate + Stale + Filtered + DeadLetters;

    public static Tally operator +(Tally a, Tally b) => new(
        a.Written + b.Written, a.Duplicate + b.Duplicate, a.Stale + b.Stale, a.Filtered + b.Filtered,
        a.DeadLetters + b.DeadLetters, a.NulRemoved + b.NulRemoved, a.FractionCut + b.FractionCut);

    public static Tally Of(ReadOnlySpan<Outcome> outcomes) => new(
        outcomes.Count(Outcome.Written), outcomes.Count(Outcome.Duplicate), outcomes.Count(Outcome.Stale),
        outcomes.Count(Outcome.Filtered), outcomes.Count(Outcome.DeadLetter));
}
