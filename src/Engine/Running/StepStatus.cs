using System.Diagnostics;

namespace ActorEtl.Engine.Running;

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

    /// <summary>Set for a table copy, whose tally is known only at its end.</summary>
    public CopyProgress? Copy { get; set; }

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
            _lastSettled = more.Read > 0 || Copy is not null ? Stopwatch.GetTimestamp() : _lastSettled;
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
