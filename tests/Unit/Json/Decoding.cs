using System.Text;
using ActorEtl.Kit;
using ActorEtl.Shared.Json;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Unit.Json;

internal static class Decoding
{
    public static Route Route(string columns) => Route([.. Setup.Schema(columns)]);

    public static Route Route(params Column[] columns) => new("route", default, new Schema(columns), []);

    public static byte[] Bytes(this string text) => Encoding.UTF8.GetBytes(text);

    public static (Decoded Result, byte[] Row) Decode(this Route route, string record) => route.Decode(record.Bytes());

    /// <summary>Decodes behind an earlier row, which must stay as it is.</summary>
    public static (Decoded Result, byte[] Row) Decode(this Route route, byte[] record)
    {
        using var rows = new ByteBuffer();
        rows.Append("earlier"u8);
        var result = new RecordDecoder([route]).Decode(record, rows);
        Assert.Equal("earlier"u8, rows.Span[..7]);
        Assert.Equal(result is { Route: 0, Fault: null }, rows.Length > 7);
        return (result, rows.Span[7..].ToArray());
    }

    public static byte[] Row(this Route route, string record)
    {
        var (result, row) = route.Decode(record);
        Assert.Null(result.Fault);
        return row;
    }

    public static string Fault(this Route route, string record) => Assert.IsType<string>(route.Decode(record).Result.Fault);

    /// <summary>The text of what a column of this type makes of a value; null for null.</summary>
    public static string Typed(string type, string value) => Typed(Setup.Schema($"v {type}")[0], value);

    public static string Typed(Column column, string value)
    {
        var typed = RowReader.At(Route(column).Row($$"""{"v":{{value}}}"""), 0);
        return typed.IsNull ? null : RowText.Of(typed, column.Type);
    }
}
