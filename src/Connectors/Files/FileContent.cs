using System.IO.Compression;
using System.Text;

namespace ActorEtl.Connectors.Files;

/// <summary>Opens what a file holds, told by its first bytes and never by its name.</summary>
internal static class FileContent
{
    // A control character, which no JSON allows: a record that cannot be decoded is refused, not mended in silence.
    private static readonly DecoderReplacementFallback Undecodable = new("\u001A");

    /// <summary>The file's text in UTF-8, unpacked if it is gzip. It may begin with a byte-order mark.</summary>
    public static Stream OpenText(string path)
    {
        Span<byte> head = stackalloc byte[4];
        using (var probe = OpenBytes(path))
        {
            head = head[..probe.ReadAtLeast(head, head.Length, throwOnEndOfStream: false)];
        }

        var name = head switch
        {
            [0xFF, 0xFE, 0, 0] => "utf-32LE",
            [0, 0, 0xFE, 0xFF] => "utf-32BE",
            [0xFF, 0xFE, ..] or [not 0, 0, not 0, 0] => "utf-16LE",
            [0xFE, 0xFF, ..] or [0, not 0, 0, not 0] => "utf-16BE",
            _ => null,
        };
        return name is null ? OpenBytes(path) : Encoding.CreateTranscodingStream(
            OpenBytes(path), Encoding.GetEncoding(name, EncoderFallback.ExceptionFallback, Undecodable), Encoding.UTF8);
    }

    private static Stream OpenBytes(string path)
    {
        var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
        var isGzip = file.ReadByte() == 0x1F && file.ReadByte() == 0x8B;
        file.Position = 0;

        // A cut file throws only with UseStrictValidation, which Directory.Build.targets sets.
        return isGzip ? new GZipStream(file, CompressionMode.Decompress) : file;
    }
}
