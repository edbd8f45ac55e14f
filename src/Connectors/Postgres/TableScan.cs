using System.Runtime.CompilerServices;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Rows;
using Npgsql;

namespace ActorEtl.Connectors.Postgres;

/// <summary>
/// Reads a table back. Values travel as text, since one cast that failed in the server would end the whole scan.
/// </summary>
internal static class TableScan
{
    // One spelling for each value, and no hurry: the caller sets the pace.
    private const string Settings = """
        SET timezone = 'UTC'; SET datestyle = 'ISO'; SET bytea_output = 'hex'; SET statement_timeout = 0;
        SET idle_in_transaction_session_timeout = 0
        """;

    public static async IAsyncEnumerable<StoredRow> ReadAsync(
        Server server, Target target, [EnumeratorCancellation] CancellationToken cancel)
    {
        await using var session = await server.OpenAsync(Settings, cancel);
        if (await TableCatalog.DescribeAsync(session, target.Name, cancel) is not { } table)
        {
            yield break;
        }

        // A cursor, because closing a reader early would first read all that is left of its result.
        var columns = TableFit.ForReading(target.Route, table, target.Label).Columns;
        await session.BeginAsync(cancel);
        var texts = string.Join(", ", columns.Select(AsText));
        await session.RunAsync($"DECLARE scan NO SCROLL CURSOR FOR SELECT {texts} FROM {table.Sql}", cancel);
        var leeway = new Leeway(
            [.. columns.Where(column => column.Target is { IsNotNull: true, Default: not null }).Select(column => column.Place)],
            [.. columns.Where(Respells).Select(column => column.Place)]);
        using var buffer = new ByteBuffer();
        for (var more = true; more;)
        {
            more = false;
            await using var fetch = new NpgsqlCommand("FETCH 5000 FROM scan", session.Connection);
            await using var reader = await fetch.ExecuteReaderAsync(cancel);
            while (await reader.ReadAsync(cancel))
            {
                more = true;
                yield return Read(reader, columns, buffer) with { Leeway = leeway };
            }
        }
    }

    private static bool Respells(FittedColumn column) => column.Conversion.Rounds || (column.Type.Kind == ValueKind.Text
        && column.Target.Type is not ({ Name: "text" or "varchar" or "citext" or "uuid" } or { Category: 'E' }));

    /// <summary>A value's text; for an array, a JSON array of its elements' texts.</summary>
    private static string AsText(FittedColumn column) => column.Target switch
    {
        // The cast of an address to text would add /32.
        { Type.Name: "inet", IsArray: true } => $"to_json({column.Target.Sql})::text",
        { Type.Name: "inet" } => $"abbrev({column.Target.Sql})",
        { Type.Name: "money", IsArray: true } => $"to_json({column.Target.Sql}::numeric[]::text[])::text",
        { Type.Name: "money" } => $"{column.Target.Sql}::numeric::text",
        { IsArray: true } => $"to_json({column.Target.Sql}::text[])::text",
        { Type.IsJson: true } when column.Type.Kind is not (ValueKind.Json or ValueKind.Text) =>
            $"{column.Target.Sql} #>> '{{}}'",
        _ => $"{column.Target.Sql}::text",
    };

    private static StoredRow Read(NpgsqlDataReader reader, IReadOnlyList<FittedColumn> columns, ByteBuffer buffer)
    {
        string? unreadable = null;
        buffer.Truncate(0);
        for (var i = 0; i < columns.Count; i++)
        {
            var (column, start, text) = (columns[i], buffer.Length, reader.IsDBNull(i) ? null : reader.GetString(i));
            if (!StoredText.TryWrite(buffer, column.Type, text, elementsAreTexts: column.Target.IsArray))
            {
                unreadable ??=
                    $"column {column.Target.Sql} holds `{text?[..Math.Min(text.Length, 100)]}`, which does not fit {column.Type}";
                buffer.Truncate(start);
                new RowWriter(buffer).Null();
            }
        }

        return new StoredRow(buffer.Span.ToArray(), unreadable);
    }
}
