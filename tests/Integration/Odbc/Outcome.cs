using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Integration.Odbc;

/// <summary>All that reading a source in one range gave.</summary>
internal sealed record Outcome(Schema Schema, List<string?[]> Rows, List<BadValue> BadValues, int NulRemoved, int FractionCut)
{
    public IEnumerable<string> Types => Schema.Select(column => column.Type.ToString());

    /// <summary>Each row with bars between its values.</summary>
    public IEnumerable<string> Lines => Rows.Select(row => string.Join('|', row.Select(value => value ?? "null")));

    public static async Task<Outcome> OfAsync(ITableSource source)
    {
        await using var connection = await source.ConnectAsync(null, default);
        var all = new Outcome(connection.Table.Schema, [], [], 0, 0);
        await foreach (var block in connection.ReadAsync(null, default))
        {
            using (block)
            {
                all.BadValues.AddRange(block.BadValues.Select(bad => bad with { Row = all.Rows.Count + bad.Row }));
                all.Rows.AddRange(Enumerable.Range(0, block.Count).Select(row => all.Texts(block[row].Span)));
                all = all with
                {
                    NulRemoved = all.NulRemoved + block.NulRemoved,
                    FractionCut = all.FractionCut + block.FractionCut,
                };
            }
        }

        return all;
    }

    private string?[] Texts(ReadOnlySpan<byte> row)
    {
        var (texts, at) = (new string?[Schema.Count], 0);
        for (var values = new RowReader(row); !values.AtEnd; at++)
        {
            var value = values.Next();
            texts[at] = value.IsNull ? null : RowText.Of(value, Schema[at].Type);
        }

        return texts;
    }
}
