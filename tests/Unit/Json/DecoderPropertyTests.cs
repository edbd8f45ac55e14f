using System.Globalization;
using System.Numerics;
using System.Text;
using System.Text.Json;
using ActorEtl.Kit;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Unit.Json;

public sealed class DecoderPropertyTests
{
    private static readonly CultureInfo Invariant = CultureInfo.InvariantCulture;

    [Fact]
    public void A_number_is_exact_or_refused_as_big_integers_say()
    {
        var route = Decoding.Route("v decimal(20,4)");
        for (var seed = 0; seed < 5000; seed++)
        {
            var random = new Random(seed);
            var digits = new string(random.GetItems<char>("0001259", random.Next(1, 24)));
            var (point, exponent, sign) = (random.Next(digits.Length + 1), random.Next(-12, 12), random.Next(2) == 0 ? "-" : "");
            var sent = $"{sign}{digits[..point]}.{digits[point..]}e{exponent}";
            var power = 40 + exponent + 4 - (digits.Length - point);
            var scaled = BigInteger.DivRem(BigInteger.Parse(sign + digits) * BigInteger.Pow(10, power), BigInteger.Pow(10, 40));
            var fits = scaled.Remainder.IsZero && BigInteger.Abs(scaled.Quotient) < BigInteger.Pow(10, 20);

            var (result, row) = route.Decode($$"""{"v":"{{sent}}"}""");

            BigInteger? stored = result.Fault is null ? BigInteger.Parse(RowReader.At(row, 0).Decimal.Replace(".", "")) : null;
            Assert.True(stored == (fits ? scaled.Quotient : null), $"Seed {seed}: {sent} gave {stored} {result.Fault}");
        }
    }

    [Fact]
    public void A_moment_that_dotnet_spells_is_read_as_the_same_instant()
    {
        string[] formats =
        [
            "o", "yyyy-MM-dd HH:mm:ss.FFFFFFzzz", "yyyyMMdd'T'HHmmss.ffffffzzz", "MMMM d, yyyy h:mm:ss.ffffff tt zzz",
            "ddd MMM dd yyyy HH:mm:ss.ffffff 'GMT'zzz '(Zone)'", "ddd MMM d HH:mm:ss.ffffff zzz yyyy",
        ];
        var route = Decoding.Route("v timestamptz");
        for (var seed = 0; seed < 5000; seed++)
        {
            var random = new Random(seed);
            var ticks = random.NextInt64(TimeSpan.TicksPerDay, DateTime.MaxValue.Ticks - TimeSpan.TicksPerDay) / 10 * 10;
            var moment = new DateTimeOffset(ticks, TimeSpan.FromMinutes(random.Next(-840, 841)));
            var sent = moment.ToString(formats[seed % formats.Length], Invariant);

            var (result, row) = route.Decode($$"""{"v":"{{sent}}"}""");

            Assert.True(
                result.Fault is null && RowReader.At(row, 0).Int64 == Moments.ToMicroseconds(moment.UtcDateTime),
                $"Seed {seed}: {sent} {result.Fault}");
        }
    }

    [Fact]
    public void A_mutated_value_gives_a_fault_or_a_row_that_survives_being_printed_and_read_again()
    {
        (string Type, string Value)[] samples =
        [
            ("text", "\"a\\u00e9\\ud83d\\ude00\\n\""), ("int", "\"-80.0e1\""), ("bigint", "9007199254740993"),
            ("double", "9007199254740992"), ("decimal(12,2)", "12.5e1"), ("decimal", "\"-0.0150\""), ("date", "20240131"),
            ("time", "\"10:30:00.25 PM\""), ("timestamp", "[2024,1,31,10,30,0,1]"), ("timestamptz", "1706697000.5"),
            ("timestamptz", "\"9999-12-31T18:30:00.123-05:29\""), ("timestamptz", "\"Wed Jan 31 2024 07:30:00 GMT-0300 (BRT)\""),
            ("uuid", "\"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11\""), ("bytes", "\"+/8=\""), ("bytes", "\"\\\\xfbff\""),
            ("json", """{"b":[1e5,{"c":"\t"}],"a":null}"""), ("json", JsonSerializer.Serialize("""{"b":[1],"a":"x"}""")),
            ("text[]", "\"{a,\\\"b\\\\\\\"\\\",NULL}\""), ("date[]", """["2024-01-31",null]"""), ("int[]", "\"[1,2]\""),
            ("bool", "\"true\""),
        ];
        var outcomes = new HashSet<(int, bool)>();
        for (var seed = 0; seed < 40_000; seed++)
        {
            var (type, value) = samples[seed % samples.Length];
            var mutated = Mutate(value.Bytes(), new Random(seed));
            var failure = Record.Exception(() => outcomes.Add((seed % samples.Length, Survives(type, mutated))));
            Assert.True(failure is null, $"Seed {seed}: {type} {Encoding.Latin1.GetString(mutated)}: {failure}");
        }

        Assert.Equal(2 * samples.Length, outcomes.Count);
    }

    internal static byte[] Mutate(byte[] bytes, Random random)
    {
        byte[] alphabet = [.. "0123456789eE+-.:,\"\\{}[] TZu\n\0"u8, 0xC3, 0xFF];
        var mutated = bytes.ToList();
        for (var edits = random.Next(1, 4); edits > 0 && mutated.Count > 0; edits--)
        {
            var at = random.Next(mutated.Count);
            mutated.RemoveRange(at, Math.Min(random.Next(3), mutated.Count - at));
            mutated.InsertRange(at, random.GetItems(alphabet, random.Next(3)));
        }

        return [.. mutated];
    }

    private static bool Survives(string type, byte[] value)
    {
        var route = Decoding.Route($"v {type}");
        byte[] record = [.. """{"v":"""u8, .. value, (byte)'}'];
        using var ignored = new ByteBuffer();
        var keyed = new RecordDecoder([route with { Key = ["v"], Version = [new("v", null)] }]);
        keyed.DecodeKey(0, value, ignored);
        keyed.Decode(value, ignored);
        keyed.Decode(record, ignored);
        new ColumnInference().Add(record);

        var (result, row) = route.Decode(record);
        if (result.Fault is null)
        {
            Assert.Equal(row, route.Row(route.Schema.Json(row)));
        }

        Assert.DoesNotContain(result.Fault ?? "", char.IsControl);
        return result.Fault is null;
    }
}
