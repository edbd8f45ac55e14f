using System.Runtime.InteropServices;
using System.Text.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Shared.Json;

/// <summary>
/// The one spelling of a JSON value, so that equal content gives equal bytes: no whitespace, keys sorted by their
/// bytes, the last of a repeated key, only the escapes that JSON requires, no NUL. Numbers stay as they were sent.
/// Stored hashes are made from this form, so it must not change.
/// </summary>
internal static class JsonCanon
{
    // The members of the objects that are open, the innermost last.
    [ThreadStatic]
    private static List<Member>? _members;

    /// <summary>Appends the canonical form, and returns whether a NUL was removed.</summary>
    /// <exception cref="JsonException">It is not one JSON value, or not one that can be stored. Nothing is appended.</exception>
    public static bool Write(ReadOnlySpan<byte> json, ByteBuffer target)
    {
        var (start, removedNul) = (target.Length, false);
        var reader = new Utf8JsonReader(json, new JsonReaderOptions { MaxDepth = Limits.JsonDepth + 1 });
        try
        {
            reader.Read();
            WriteValue(ref reader, target, ref removedNul);
            reader.Read();
            return removedNul;
        }
        catch (JsonException)
        {
            target.Truncate(start);
            _members = null;
            throw;
        }
    }

    /// <summary>Appends the canonical form, or the text as it is where that would lose something.</summary>
    public static void WriteWithoutLoss(ReadOnlySpan<byte> json, ByteBuffer target)
    {
        var start = target.Length;
        bool isLossy;
        try
        {
            isLossy = Write(json, target);
        }
        catch (JsonException)
        {
            isLossy = true;
        }

        if (isLossy)
        {
            target.Truncate(start);
            target.Append(json);
        }
    }

    private static void WriteValue(ref Utf8JsonReader reader, ByteBuffer target, ref bool removedNul)
    {
        switch (reader.TokenType)
        {
            case JsonTokenType.StartObject or JsonTokenType.StartArray when reader.CurrentDepth == Limits.JsonDepth:
                throw new UnstorableJsonException(Causes.TooDeep);
            case JsonTokenType.StartObject:
                WriteObject(ref reader, target, ref removedNul);
                break;
            case JsonTokenType.StartArray:
                WriteArray(ref reader, target, ref removedNul);
                break;
            case JsonTokenType.String:
                WriteString(ref reader, target, ref removedNul);
                break;
            case JsonTokenType.Number when !JsonNumber.FitsNumeric(reader.ValueSpan):
                throw new UnstorableJsonException(Causes.PastNumeric);
            default:
                target.Append(reader.ValueSpan);
                break;
        }
    }

    private static void WriteArray(ref Utf8JsonReader reader, ByteBuffer target, ref bool removedNul)
    {
        target.AppendByte((byte)'[');
        while (reader.Read() && reader.TokenType != JsonTokenType.EndArray)
        {
            WriteValue(ref reader, target, ref removedNul);
            target.AppendByte((byte)',');
        }

        Close(target, (byte)']');
    }

    private static void WriteObject(ref Utf8JsonReader reader, ByteBuffer target, ref bool removedNul)
    {
        var members = _members ??= [];
        var (first, sorted) = (members.Count, true);
        target.AppendByte((byte)'{');
        while (reader.Read() && reader.TokenType != JsonTokenType.EndObject)
        {
            var start = target.Length;
            WriteString(ref reader, target, ref removedNul);
            var keyLength = target.Length - start - 2;
            target.AppendByte((byte)':');
            reader.Read();
            WriteValue(ref reader, target, ref removedNul);
            target.AppendByte((byte)',');

            var member = new Member(target, start, keyLength, target.Length - start);
            sorted = sorted && (members.Count == first || members[^1].Key.SequenceCompareTo(member.Key) < 0);
            members.Add(member);
        }

        if (!sorted)
        {
            Sort(CollectionsMarshal.AsSpan(members)[first..], target);
        }

        CollectionsMarshal.SetCount(members, first);
        Close(target, (byte)'}');
    }

    /// <summary>Copies the members, in order, to the end of the buffer, and from there over the originals.</summary>
    private static void Sort(Span<Member> members, ByteBuffer target)
    {
        var (start, end) = (members[0].Start, target.Length);
        members.Sort();
        for (var i = 0; i < members.Length; i++)
        {
            if (i + 1 == members.Length || !members[i].Key.SequenceEqual(members[i + 1].Key))
            {
                var copy = target.Append(members[i].Length);
                target.Span.Slice(members[i].Start, copy.Length).CopyTo(copy);
            }
        }

        target.Span[end..].CopyTo(target.Span[start..]);
        target.Truncate(start + target.Length - end);
    }

    private static void WriteString(ref Utf8JsonReader reader, ByteBuffer target, ref bool removedNul)
    {
        if (JsonStrings.WriteCanonical(reader.ValueSpan, reader.ValueIsEscaped, target, ref removedNul) is { } cause)
        {
            throw new UnstorableJsonException(cause);
        }
    }

    private static void Close(ByteBuffer target, byte bracket)
    {
        target.Truncate(target.Span[^1] == ',' ? target.Length - 1 : target.Length);
        target.AppendByte(bracket);
    }

    /// <summary>A written <c>"key":value,</c>. Among equal keys, the later sorts last.</summary>
    private readonly record struct Member(ByteBuffer Target, int Start, int KeyLength, int Length) : IComparable<Member>
    {
        public ReadOnlySpan<byte> Key => Target.Span.Slice(Start + 1, KeyLength);

        public int CompareTo(Member other) =>
            Key.SequenceCompareTo(other.Key) is not 0 and var order ? order : Start - other.Start;
    }
}

/// <summary>JSON by its grammar, but nothing that a sink could hold. The message is one of <see cref="Causes"/>.</summary>
internal sealed class UnstorableJsonException(string cause) : JsonException(cause);
