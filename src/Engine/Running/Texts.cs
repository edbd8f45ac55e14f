using System.Text;

namespace ActorEtl.Engine.Running;

internal static class Texts
{
    /// <summary>Text that any database takes: cut to length, without NUL or half a surrogate pair.</summary>
    public static string Shorten(string text, int length) => Encoding.UTF8.GetString(Encoding.UTF8.GetBytes(
        (text.Length > length ? text[..length] + "…" : text).Replace("\0", @"\u0000", StringComparison.Ordinal)));
}
