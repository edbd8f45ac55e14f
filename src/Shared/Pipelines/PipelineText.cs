using System.Buffers;
using System.Text;
using System.Text.Unicode;
using ActorEtl.Shared.Options;

namespace ActorEtl.Shared.Pipelines;

/// <summary>Turns a pipeline file's bytes into text, in the encodings that YAML allows.</summary>
internal static class PipelineText
{
    private static readonly string[] DataEndings =
        [".csv", ".tsv", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".fods", ".parquet", ".jsonl", ".ndjson", ".gz"];

    public static string Read(string path)
    {
        if (Directory.Exists(path))
        {
            throw new UsageException($"{path}: this is a folder. Name a pipeline file.");
        }

        try
        {
            // Read up to the limit, whatever length is claimed: the file may be a pipe.
            using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite);
            var bytes = new byte[Limits.PipelineBytes + 1];
            var length = file.ReadAtLeast(bytes, bytes.Length, throwOnEndOfStream: false);
            if (IsData(path, bytes))
            {
                throw new UsageException(
                    $"{path}: this is a data file, not a pipeline. `actoretl preview` shows its rows, "
                    + "and `actoretl init` writes a pipeline for it.");
            }

            return length > Limits.PipelineBytes ? throw TooLarge(path) : Decode(bytes.AsSpan(0, length), path);
        }
        catch (Exception failure) when (failure is FileNotFoundException or DirectoryNotFoundException)
        {
            throw new UsageException(
                $"{path}: there is no such file. Correct the path, or let `actoretl init` write one.", failure);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new UsageException($"{path}: the file cannot be read. {failure.Message}", failure);
        }
    }

    /// <summary>The text without a byte-order mark, and with one kind of line end.</summary>
    public static string Normalize(string text, string file)
    {
        if (text.Length > Limits.PipelineBytes)
        {
            throw TooLarge(file);
        }

        text = text.TrimStart('\uFEFF').Replace("\r\n", "\n", StringComparison.Ordinal).Replace('\r', '\n');
        for (var at = 0; at < text.Length; at++)
        {
            if (char.IsControl(text[at]) && text[at] is not ('\n' or '\t'))
            {
                throw PlaceAfter(text.AsSpan(0, at), file).Mistake(
                    $"the control character U+{(int)text[at]:X4} cannot stand in YAML.");
            }
        }

        return text;
    }

    /// <summary>By its name, or by how workbooks start.</summary>
    private static bool IsData(string path, ReadOnlySpan<byte> bytes) =>
        DataEndings.Contains(Path.GetExtension(path), StringComparer.OrdinalIgnoreCase)
        || bytes is [(byte)'P', (byte)'K', 3, 4, ..] or [0xD0, 0xCF, 0x11, 0xE0, ..];

    private static string Decode(ReadOnlySpan<byte> bytes, string path)
    {
        // Without a byte-order mark, the zeros around the first character tell the encoding.
        var wide = bytes switch
        {
            [0xFF, 0xFE, 0, 0, ..] or [not 0, 0, 0, 0, ..] => new UTF32Encoding(false, false, true),
            [0, 0, 0xFE, 0xFF, ..] or [0, 0, 0, not 0, ..] => new UTF32Encoding(true, false, true),
            [0xFF, 0xFE, ..] or [not 0, 0, ..] => new UnicodeEncoding(false, false, true),
            [0xFE, 0xFF, ..] or [0, not 0, ..] => new UnicodeEncoding(true, false, true),
            _ => (Encoding?)null,
        };
        if (wide is not null)
        {
            return wide.GetString(bytes);
        }

        var text = new char[bytes.Length];
        return Utf8.ToUtf16(bytes, text, out var read, out var written, replaceInvalidSequences: false) == OperationStatus.Done
            ? new string(text, 0, written)
            : throw PlaceAfter(text.AsSpan(0, written), path).Mistake(
                $"the byte 0x{bytes[read]:X2} is not UTF-8; the file may be in Windows-1252. Save it as UTF-8.");
    }

    private static Place PlaceAfter(ReadOnlySpan<char> text, string file) => new(file, text.Count('\n') + 1);

    private static UsageException TooLarge(string file) =>
        new($"{file}: a pipeline file can be at most {Limits.PipelineBytes >> 20} MiB. Is this a data file?");
}
