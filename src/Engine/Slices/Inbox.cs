using System.Buffers;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using ActorEtl.Engine.Deciding;
using ActorEtl.Engine.Protocol;
using ActorEtl.Shared;
using Akka.Actor;
using Google.Protobuf;

namespace ActorEtl.Engine.Slices;

/// <summary>
/// The deliveries that an entity has yet to answer. A courier has one under way to a slice at a time and repeats it until
/// it is answered, so the inbox holds at most one for each node.
/// </summary>
internal sealed class Inbox
{
    private readonly Dictionary<ulong, (long Number, Receipt? Receipt)> _latest = [];
    private readonly Queue<(Delivery Delivery, IActorRef Courier)> _waiting = new();

    public Delivery? Next => _waiting.TryPeek(out var next) ? next.Delivery : null;

    public void Add(Delivery delivery, IActorRef courier)
    {
        var (number, receipt) = _latest.GetValueOrDefault(delivery.Courier);
        if (delivery.Number > number)
        {
            _latest[delivery.Courier] = (delivery.Number, null);
            _waiting.Enqueue((delivery, courier));
        }
        else if (delivery.Number == number && receipt is not null)
        {
            courier.Tell(receipt);
        }
    }

    /// <summary>Takes the next delivery, and those behind it that are for the same target.</summary>
    public SliceBatch Take()
    {
        List<(Delivery Delivery, IActorRef Courier)> taken = [_waiting.Dequeue()];
        while (Next?.Target == taken[0].Delivery.Target)
        {
            taken.Add(_waiting.Dequeue());
        }

        return new SliceBatch(taken);
    }

    public void Answer(IEnumerable<(Delivery Delivery, IActorRef Courier, Receipt Receipt)> answers)
    {
        foreach (var (delivery, courier, receipt) in answers)
        {
            _latest[delivery.Courier] = (delivery.Number, receipt);
            courier.Tell(receipt);
        }
    }

    /// <summary>Drops the receipts that are kept in case one was lost, so that couriers long gone leave nothing behind.</summary>
    public void ForgetReceipts()
    {
        foreach (var (courier, _) in _latest.Where(latest => latest.Value.Receipt is not null).ToList())
        {
            _latest.Remove(courier);
        }
    }
}

/// <summary>Deliveries that are settled together. Disposing it gives the memory of its changes back.</summary>
internal sealed class SliceBatch : IDisposable
{
    private readonly List<(Delivery Delivery, IActorRef Courier)> _deliveries;
    private readonly int[] _counts;

    [MethodImpl(Hot.Loop)]
    public SliceBatch(List<(Delivery Delivery, IActorRef Courier)> deliveries)
    {
        _deliveries = deliveries;
        _counts = [.. deliveries.Select(each => each.Delivery.Parts.Sum(part => ChangeCodec.Count(part.Span)))];
        var (changes, count) = (ArrayPool<Change>.Shared.Rent(_counts.Sum()), 0);
        foreach (var part in deliveries.SelectMany(each => each.Delivery.Parts))
        {
            for (var rest = part.Memory; !rest.IsEmpty;)
            {
                changes[count++] = ChangeCodec.Read(ref rest);
            }
        }

        Changes = new ArraySegment<Change>(changes, 0, count);
    }

    public ArraySegment<Change> Changes { get; }

    public IEnumerable<(Delivery, IActorRef, Receipt)> Receipts(BatchPlan plan)
    {
        var start = 0;
        foreach (var ((delivery, courier), count) in _deliveries.Zip(_counts))
        {
            var outcomes = ByteString.CopyFrom(MemoryMarshal.AsBytes(plan.Outcomes.AsSpan(start, count)));
            var receipt = new Receipt { Number = delivery.Number, Outcomes = outcomes };
            foreach (var (change, reason) in plan.Reasons.Where(each => each.Key >= start && each.Key < start + count))
            {
                receipt.Reasons[change - start] = reason;
            }

            yield return (delivery, courier, receipt);
            start += count;
        }
    }

    public IEnumerable<(Delivery, IActorRef, Receipt)> Failures(string reason) =>
        _deliveries.Select(each => (each.Delivery, each.Courier, new Receipt { Number = each.Delivery.Number, Failure = reason }));

    public void Dispose()
    {
        Changes.AsSpan().Clear();
        ArrayPool<Change>.Shared.Return(Changes.Array!);
    }
}
