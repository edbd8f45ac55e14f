using System.Text;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Kit;

/// <summary>Values that only a table source brings, each as RowText spells it.</summary>
internal static class TableSamples
{
    public static (string Type, string Text)[] All { get; } =
    [
        ("date", "infinity"), ("date", "-infinity"), ("date", "4714-11-24 BC"), ("date", "0001-02-29 BC"),
        ("date", "10000-01-01"), ("date", "5874897-12-31"), ("date[]", """["infinity","0044-03-15 BC"]"""),
        ("timestamp", "-infinity"), ("timestamp", "0001-12-31T23:59:59.999999 BC"), ("timestamp", "10000-01-01T00:00:00.000000"),
        ("timestamptz", "infinity"), ("timestamptz", "4714-11-24T00:00:00.000000Z BC"),
        ("timestamptz", "294276-12-31T23:59:59.999999Z"), ("time", "24:00:00"),
        ("double", "NaN"), ("double", "-Infinity"),
        ("decimal", "NaN"), ("decimal", "Infinity"), ("decimal", "-Infinity"), ("decimal(12,2)", "NaN"),
        ("decimal", $"-{new string('7', 3000)}.{new string('0', 2000)}1"), ("decimal[]", """["1.5","NaN"]"""),
        ("int[]", "{{1,2,3},{4,NULL,6}}"), ("int[]", "[0:1]={1,2}"), ("bigint[]", "[-2:-2][1:2][5:5]={{{1},{2}}}"),
        ("text[]", """{{"a,b","NULL",""},{"}\"\\",ç," x"}}"""), ("bytes[]", """{{"\\x00ff"},{"\\x"}}"""),
        ("json[]", """{{[1],"\"a\""},{"null","{\"b\":2}"}}"""), ("timestamp[]", """{{"0044-03-15T12:00:00.000000 BC"}}"""),
    ];

    /// <summary>A row of this one value.</summary>
    public static byte[] Value(string type, string text)
    {
        using var row = new ByteBuffer();
        var column = new ColumnPlan(Setup.Schema($"v {type}")[0], []) { IsFromTable = true };
        return new ValueWriter().Write(JsonToken.OfText(Encoding.UTF8.GetBytes(text)), column, row) is { } cause
            ? throw new FormatException($"{text} {cause}")
            : row.Span.ToArray();
    }
}
