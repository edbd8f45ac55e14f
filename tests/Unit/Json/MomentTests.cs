namespace ActorEtl.Unit.Json;

public sealed class MomentTests
{
    [Theory]
    [InlineData("\"2024-01-31T10:30:00Z\"")]
    [InlineData("\"2024-01-31t10:30z\"")]
    [InlineData("\"2024-01-31T10:30:00.000Z\"")]
    [InlineData("\"2024-01-31T10:30:00.000000000Z\"")]
    [InlineData("\"2024-01-31T16:00:00+05:30\"")]
    [InlineData("\"2024-01-31T16:00:00.000\\u002B0530\"")]
    [InlineData("\"2024-01-31 07:30:00-03\"")]
    [InlineData("\"2024-01-31 07:23:32-03:06:28\"")]
    [InlineData("\"2024-01-31 10:30:00\"")]
    [InlineData("\" 2024/1/31 10:30 \"")]
    [InlineData("\"2024-01-31 10:30:00,000\"")]
    [InlineData("\"2024-01-31 10:30:00 UTC\"")]
    [InlineData("\"20240131T160000+0530\"")]
    [InlineData("\"2024-01-31T11:30+01:00[Europe/Paris]\"")]
    [InlineData("\"2024-01-31 03:30:00 -0700 MST\"")]
    [InlineData("\"2024-01-31 07:30:00 -0300 -03 m=+0.000012\"")]
    [InlineData("\"Wed Jan 31 2024 07:30:00 GMT-0300 (Horário Padrão de Brasília)\"")]
    [InlineData("\"Wed, 31 Jan 2024 10:30:00 GMT\"")]
    [InlineData("\"Wed, 31 Jan 2024 05:30:00 -0500\"")]
    [InlineData("\"Wed Jan 31 10:30:00 2024\"")]
    [InlineData("\"Wed Jan 31 10:30:00 UTC 2024\"")]
    [InlineData("\"Wed Jan 31 03:30:00 -0700 2024\"")]
    [InlineData("\"Jan 31, 2024, 10:30:00\\u202fAM\"")]
    [InlineData("\"31-JAN-2024 10:30:00\"")]
    [InlineData("1706697000")]
    [InlineData("1706697000.0")]
    [InlineData("1.706697e9")]
    [InlineData("\"1706697000000\"")]
    [InlineData("1706697000000000")]
    [InlineData("1706697000000000000")]
    [InlineData("[2024, 1, 31, 10, 30]")]
    public void Every_spelling_of_one_instant_gives_it(string sent) =>
        Assert.Equal("2024-01-31T10:30:00.000000Z", Decoding.Typed("timestamptz", sent));

    [Theory]
    [InlineData("timestamptz", "\"2025-08-28T15:01:00.123456Z\"", "2025-08-28T15:01:00.123456Z")]
    [InlineData("timestamptz", "\"2024-01-01T00:30:00+05:30\"", "2023-12-31T19:00:00.000000Z")]
    [InlineData("timestamptz", "\"2024-02-29\"", "2024-02-29T00:00:00.000000Z")]
    [InlineData("timestamptz", "\"0001-01-01T00:00:00Z\"", "0001-01-01T00:00:00.000000Z")]
    [InlineData("timestamptz", "\"9999-12-31T23:59:59.999999Z\"", "9999-12-31T23:59:59.999999Z")]
    [InlineData("timestamptz", "\"Jan 1, 2024 12:05:00 AM\"", "2024-01-01T00:05:00.000000Z")]
    [InlineData("timestamptz", "1706697000.123456", "2024-01-31T10:30:00.123456Z")]
    [InlineData("timestamptz", "-315619200000", "1960-01-01T00:00:00.000000Z")]
    [InlineData("timestamptz", "0", "1970-01-01T00:00:00.000000Z")]
    [InlineData("timestamp", "\"2024-03-31 02:30:00\"", "2024-03-31T02:30:00.000000")]
    [InlineData("timestamp", "\"2024-03-31T02:30:00+02:00\"", "2024-03-31T00:30:00.000000")]
    [InlineData("date", "\"1969-07-20\"", "1969-07-20")]
    [InlineData("date", "\"2024-01-31T00:00:00-03:00\"", "2024-01-31")]
    [InlineData("date", "\"Wed Jan 31 2024\"", "2024-01-31")]
    [InlineData("date", "20240131", "2024-01-31")]
    [InlineData("date", "1706659200", "2024-01-31")]
    [InlineData("date", "[2024, 1, 31]", "2024-01-31")]
    [InlineData("time", "\"9:05\"", "09:05:00")]
    [InlineData("time", "\"10:30:00.25\"", "10:30:00.25")]
    [InlineData("time", "\"1:30 PM\"", "13:30:00")]
    [InlineData("time", "\"24:00:00\"", "24:00:00")]
    public void Dates_and_times_keep_their_value(string type, string sent, string expected) =>
        Assert.Equal(expected, Decoding.Typed(type, sent));

    [Theory]
    [InlineData("timestamptz", "\"01/02/2024\"", "would be a guess")]
    [InlineData("timestamptz", "\"31.01.2024 10:30\"", "would be a guess")]
    [InlineData("timestamptz", "\"Wed Jan 31 10:30:00 CST 2024\"", "without its offset")]
    [InlineData("timestamptz", "\"2024-01-31T10:30:00[Europe/Paris]\"", "without its offset")]
    [InlineData("timestamptz", "20240101", "more than one unit")]
    [InlineData("timestamptz", "202401011030", "more than one unit")]
    [InlineData("timestamptz", "\"20240101103000\"", "more than one unit")]
    [InlineData("timestamptz", "253402300799", "more than one unit")]
    [InlineData("timestamptz", "253402300799999", "more than one unit")]
    [InlineData("timestamptz", "45000.5", "more than one unit")]
    [InlineData("timestamptz", "\"2023-02-29T00:00:00Z\"", "not a day of the calendar")]
    [InlineData("timestamptz", "\"2024-01-31T24:00:01Z\"", "not a time of day")]
    [InlineData("timestamptz", "\"2024-01-31T10:30:00+25:00\"", "known spelling")]
    [InlineData("timestamptz", "\"2024-01-31T10:30:00Z+05:00\"", "known spelling")]
    [InlineData("timestamptz", "\"2024-01-31 10:30:00-11:45 soon\"", "known spelling")]
    [InlineData("timestamptz", "\"2024-01-31-05:00\"", "known spelling")]
    [InlineData("timestamptz", "\"10:30\"", "known spelling")]
    [InlineData("timestamptz", "\"Jan 31 24\"", "known spelling")]
    [InlineData("timestamptz", "\"Invalid Date\"", "known spelling")]
    [InlineData("timestamptz", "\"0000-00-00 00:00:00\"", "years 1 to 9999")]
    [InlineData("timestamptz", "\"0001-01-01T00:00:00+01:00\"", "years 1 to 9999")]
    [InlineData("timestamptz", "\"0044-03-15 12:00:00+00 BC\"", "years 1 to 9999")]
    [InlineData("timestamptz", "\"infinity\"", "years 1 to 9999")]
    [InlineData("date", "\"2024-01-31T03:00:00Z\"", "has a time of day")]
    [InlineData("date", "19753", "more than one unit")]
    [InlineData("time", "\"10:30:00+02\"", "has a zone")]
    [InlineData("time", "1030", "not a time of day")]
    public void What_could_mean_two_things_or_nothing_is_a_fault(string type, string sent, string cause) =>
        Assert.Contains(cause, Decoding.Route($"v {type}").Fault($$"""{"v":{{sent}}}"""));

    [Theory]
    [InlineData("timestamptz", "\"2024-01-31T10:30:00.123456789Z\"", "\"2024-01-31T10:30:00.123456000Z\"")]
    [InlineData("timestamptz", "1706697000123456789", "\"2024-01-31T10:30:00.123456Z\"")]
    [InlineData("timestamptz", "-315619200.0000001", "\"1959-12-31T23:59:59.999999Z\"")]
    [InlineData("timestamp", "[2024, 1, 31, 10, 30, 0, 999]", "\"2024-01-31 10:30\"")]
    [InlineData("time", "\"10:30:00.9999999\"", "\"10:30:00.999999\"")]
    public void Digits_past_the_microsecond_are_cut_and_flagged(string type, string sent, string exact)
    {
        var route = Decoding.Route($"v {type}");
        var (cut, whole) = (route.Decode($$"""{"v":{{sent}}}"""), route.Decode($$"""{"v":{{exact}}}"""));

        Assert.Equal(whole.Row, cut.Row);
        Assert.Equal((true, false), (cut.Result.CutFraction, whole.Result.CutFraction));
    }
}
