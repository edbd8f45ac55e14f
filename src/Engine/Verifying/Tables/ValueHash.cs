using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Text.Json;
using ActorEtl.Shared;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Engine.Verifying.Tables;

/// <summary>Hashes values so that those which <see cref="RowComparison"/> holds equal have one hash.</summary>
internal static class ValueHash
{
    /// <summary>The hash of a null, and of nothing else.</summary>
    public const ulong Null = 0;

    public static ulong Of(Value value, ColumnType type, ulong seed = 0) =>
        value.IsNull ? Null : Math.Max(type.IsArray ? OfArray(value, type.Element, seed) : OfSingle(value, type.Kind, seed), 1);

    public static ulong Mix<T>(T part, ulong seed)
        where T : unmanaged => Mix(MemoryMarshal.AsBytes(new ReadOnlySpan<T>(in part)), seed);

    private static ulong Mix(ReadOnlySpan<byte> bytes, ulong seed) => XxHash3.HashToUInt64(bytes, (long)seed);

    private static ulong OfSingle(Value value, ValueKind kind, ulong seed) => kind switch
    {
        // All but its scale, which stands between its sign and its digits.
        ValueKind.Decimal => Mix(value.Bytes[8..], Mix(value.Bytes[..6], seed)),
        ValueKind.Double => Mix(value.Double == 0 ? 0 : double.IsNaN(value.Double) ? double.NaN : value.Double, seed),
        ValueKind.Text when value.Bytes.Length is 32 or 36 or 38 && Guid.TryParse(value.Bytes, out var uuid) => Mix(uuid, ~seed),
        ValueKind.Json => OfJson(value.Bytes, seed),
        _ => Mix(value.Bytes, seed),
    };

    private static ulong OfArray(Value array, ColumnType element, ulong hash)
    {
        for (var dimension = 0; dimension < array.Dimensions; dimension++)
        {
            hash = Mix(array.Dimension(dimension), hash);
        }

        for (var elements = array.Elements; !elements.AtEnd;)
        {
            hash = Mix(Of(elements.Next(), element), hash);
        }

        return hash;
    }

    private static ulong OfJson(ReadOnlySpan<byte> json, ulong hash)
    {
        using var canonical = new ByteBuffer(json.Length);
        try
        {
            JsonCanon.Write(json, canonical);
        }
        catch (JsonException)
        {
            // A table may hold JSON that has no canonical form, such as one nested too deeply.
            return Mix(json, hash);
        }

        var reader = new Utf8JsonReader(canonical.Span, new JsonReaderOptions { MaxDepth = Limits.JsonDepth + 1 });
        while (reader.Read())
        {
            hash = Mix(reader.TokenType, hash);
            hash = reader.TokenType == JsonTokenType.Number && JsonNumber.TryParse(reader.ValueSpan, out var number)
                ? OfNumber(number, hash)
                : Mix(reader.ValueSpan, hash);
        }

        return hash;
    }

    private static ulong OfNumber(in JsonNumber number, ulong hash)
    {
        hash = Mix((number.IsNegative ? 1 : 0, number.Magnitude), hash);
        for (var power = number.LastPower; power < number.Magnitude; power++)
        {
            hash = Mix(number.Digit(power), hash);
        }

        return hash;
    }
}
