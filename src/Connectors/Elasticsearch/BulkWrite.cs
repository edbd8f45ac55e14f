using System.Text.Json;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Elasticsearch;

/// <summary>One batch on its way into the index: its requests, and what became of each row.</summary>
internal sealed class BulkWrite(
    Server server, TargetIndex index, RequestSize size, SinkContext context, IReadOnlyList<SinkRow> rows)
{
    private const int Rounds = 3;
    private const int IdsPerLookUp = 1000;
    private const string Writing = "write to the index", LookingUp = "read the versions of documents";

    // It names a sequence number that no shard reaches, so it can only conflict.
    private static readonly byte[] HarmlessDelete =
        [.. """{"delete":{"_id":"actoretl-probe","if_seq_no":9000000000000000000,"if_primary_term":1}}"""u8, (byte)'\n'];

    private readonly List<RowFault> _faults = [];
    private readonly List<RowFault> _rejections = [];
    private List<Operation> _conflicts = [];
    private bool _mayHaveCreatedIndex;

    public async Task<IReadOnlyList<RowFault>> RunAsync(IReadOnlyList<Operation> operations, CancellationToken cancel)
    {
        var uuid = index.Prepared ?? await index.PrepareAsync(cancel);
        await SendAsync(operations, cancel);
        for (var round = 1; round < Rounds && _conflicts.Count > 0; round++)
        {
            await SendAsync(await OvercomeConflictsAsync(cancel), cancel);
        }

        _faults.AddRange(_conflicts.Select(operation => Retry(operation.Row, "another writer keeps changing this document")));
        await SettleRejectionsAsync(uuid, cancel);
        size.Succeeded();
        _faults.Sort((a, b) => a.Row.CompareTo(b.Row));
        return _faults;
    }

    private async Task SendAsync(IReadOnlyList<Operation> operations, CancellationToken cancel)
    {
        using var body = new BulkBody(context.Schema, context.Key);
        for (var i = 0; i < operations.Count; i++)
        {
            // No document can have the id that a delete is refused for, so that delete is done.
            if (body.Add(operations[i], rows[operations[i].Row]) is { } objection && operations[i].Verb != Verb.Delete)
            {
                _faults.Add(new RowFault(operations[i].Row, FaultKind.Refused, objection));
            }

            if (body.Count > 0 && (body.Length >= size.Bytes || i == operations.Count - 1))
            {
                await PostAsync(body, 0, body.Count, cancel);
                body.Clear();
            }
        }
    }

    private async Task PostAsync(BulkBody body, int from, int to, CancellationToken cancel)
    {
        var lines = body.Lines(from, to);
        BulkItem[]? items;
        try
        {
            items = await BulkAsync(lines, to - from, cancel);
        }
        catch (OutageException)
        {
            size.Failed(lines.Length);
            throw;
        }

        if (items is not null)
        {
            for (var i = 0; i < items.Length; i++)
            {
                Judge(body[from + i], items[i]);
            }
        }
        else if (to - from == 1)
        {
            var reason = $"the document has {lines.Length} bytes, more than the server takes in a request (HTTP 413); "
                + ValueCheck.Largest(rows[body[from].Row].Values.Span, context.Schema);
            _rejections.Add(new RowFault(body[from].Row, FaultKind.Refused, reason));
        }
        else
        {
            size.WasTooLarge(lines.Length);
            await PostAsync(body, from, (from + to) / 2, cancel);
            await PostAsync(body, (from + to) / 2, to, cancel);
        }
    }

    /// <summary>Null when the request is too large.</summary>
    private async Task<BulkItem[]?> BulkAsync(ReadOnlyMemory<byte> lines, int count, CancellationToken cancel)
    {
        var path = $"{index.Path}/_bulk?{BulkReply.Filter}";
        var reply = await server.SendAsync(HttpMethod.Post, path, cancel, lines, Server.JsonLines);
        return reply.Status == 413 ? null
            : TargetIndex.IsMissing(reply) ? [.. Enumerable.Repeat(new BulkItem(404, reply.Error, IsFirst: false), count)]
            : server.Read(reply, Writing, body => BulkReply.Read(body, count));
    }

    private void Judge(Operation operation, BulkItem item)
    {
        _mayHaveCreatedIndex |= item.IsFirst;
        switch (item.Status, operation.Verb)
        {
            case ( < 300, _) or (409, Verb.AppendOnce):
            case (404, Verb.Delete) when item.Error is null:
                break;
            case (409, Verb.Put):
                _faults.Add(new RowFault(operation.Row, FaultKind.Superseded, "the index holds a greater version"));
                break;
            case (409, Verb.Overwrite or Verb.Delete):
                _conflicts.Add(operation);
                break;
            case (404 or 408 or 409 or 429 or >= 500, _):
            case var _ when item.Error is { IsPassing: true }:
                // Where the server creates no index by itself, a deleted one shows as 404, and must be prepared again.
                _mayHaveCreatedIndex |= item.Status == 404;
                _faults.Add(Retry(operation.Row, Reason(item)));
                break;
            case (401 or 403, _):
                throw server.Explain(item.Status, item.Error, Writing)!;
            default:
                _rejections.Add(new RowFault(operation.Row, FaultKind.Refused, Reason(item)));
                break;
        }
    }

    /// <summary>
    /// `_bulk` creates a missing index by itself, and no parameter forbids that. So a write that may have met another
    /// index than the prepared one asks afterwards, and has it inspected before any document is blamed.
    /// </summary>
    private async Task SettleRejectionsAsync(string uuid, CancellationToken cancel)
    {
        var isSameIndex = (!_mayHaveCreatedIndex && _rejections.Count == 0) || await index.IsStillAsync(uuid, cancel);
        if (!isSameIndex)
        {
            await index.PrepareAsync(cancel);
        }

        var areToBlame = _rejections.Count > 0 && isSameIndex && await TakesWritesAsync(cancel);
        _faults.AddRange(_rejections.Select(fault => areToBlame ? fault : fault with { Kind = FaultKind.Retry }));
    }

    /// <summary>
    /// An index that takes no write at all, such as an alias without a write index, answers each item with 400 too.
    /// So before documents are blamed, a write without a document is tried.
    /// </summary>
    private async Task<bool> TakesWritesAsync(CancellationToken cancel) => await BulkAsync(HarmlessDelete, 1, cancel) switch
    {
        null => throw new RunException($"{server.Label} finds even the smallest request too large (HTTP 413). Raise that limit."),
        [{ Error.IsPassing: true } or { Status: 404 or 429 or >= 500 }] => false,
        [{ Status: 400 } item] => throw new RunException($"{server.Label} takes no writes by id ({Reason(item)})."),
        _ => true,
    };

    /// <summary>The conflicting operations again, with the very version that the index holds, so that none is raised.</summary>
    private async Task<List<Operation>> OvercomeConflictsAsync(CancellationToken cancel)
    {
        (var conflicts, _conflicts) = (_conflicts, []);
        List<Operation> again = [];
        foreach (var chunk in conflicts.Chunk(IdsPerLookUp))
        {
            foreach (var (operation, held) in chunk.Zip(await LookUpAsync(chunk, cancel)))
            {
                if (held.Error is { } error)
                {
                    _faults.Add(Retry(operation.Row, error.ToString()));
                }
                else if (held.Version is not null || operation.Verb != Verb.Delete)
                {
                    // A conflict without a document is a remembered delete, whose version no API shows. A delete has
                    // nothing left to do; a document goes without a version, and the server counts one up.
                    again.Add(operation with { Version = held.Version });
                }
            }
        }

        return again;
    }

    private async Task<(long? Version, ServerError? Error)[]> LookUpAsync(Operation[] operations, CancellationToken cancel)
    {
        const string Query = "_source=false&filter_path=docs.found,docs._version,docs.error.type,docs.error.reason";
        var ids = operations.Select(operation => RowText.Key(rows[operation.Row].Values.Span, context.Schema, context.Key));
        var body = JsonSerializer.SerializeToUtf8Bytes(new { ids });
        var reply = await server.SendAsync(HttpMethod.Post, $"{index.Path}/_mget?{Query}", cancel, body);
        if (reply.Status == 413 && operations.Length > 1)
        {
            var half = operations.Length / 2;
            return [.. await LookUpAsync(operations[..half], cancel), .. await LookUpAsync(operations[half..], cancel)];
        }

        return server.ReadJson(reply, LookingUp, json =>
            json.GetProperty("docs") is var documents && documents.GetArrayLength() == operations.Length
                ? documents.EnumerateArray().Select(Held).ToArray()
                : throw new JsonException());
    }

    private (long? Version, ServerError? Error) Held(JsonElement document)
    {
        if (!document.TryGetProperty("error", out var failure))
        {
            return (document.GetProperty("found").GetBoolean() ? document.GetProperty("_version").GetInt64() : null, null);
        }

        // These items have no status to judge by.
        var error = ServerError.From(failure) ?? throw new JsonException();
        return error.Type == "security_exception" ? throw server.Explain(403, error, LookingUp)! : (null, error);
    }

    private static RowFault Retry(int row, string reason) => new(row, FaultKind.Retry, reason);

    private static string Reason(BulkItem item) =>
        item.Error is null ? $"HTTP {item.Status}" : $"HTTP {item.Status}, {item.Error}";
}
