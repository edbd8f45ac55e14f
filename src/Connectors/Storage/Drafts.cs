using ActorEtl.Connectors.Storage.Local;
using ActorEtl.Shared;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Storage;

internal static class Drafts
{
    /// <summary>Writes a local file into an empty draft, and finishes that.</summary>
    public static async ValueTask FillAsync(this IDraft draft, string path, CancellationToken cancel)
    {
        var action = $"read {path}";
        using var file = Disk.Run(action, () => File.OpenHandle(path));
        using var buffer = new ByteBuffer(Limits.BlockBytes);
        buffer.Append(Limits.BlockBytes);
        while (Disk.Run(action, () => RandomAccess.Read(file, buffer.Span, draft.Bytes)) is > 0 and var count)
        {
            await draft.WriteAsync(buffer.Memory[..count], cancel);
        }

        await draft.FinishAsync(cancel);
    }
}
