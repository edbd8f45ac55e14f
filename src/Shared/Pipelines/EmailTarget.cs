using System.Net.Mail;
using ActorEtl.Shared.Options;

namespace ActorEtl.Shared.Pipelines;

internal sealed class EmailTarget(Settings keys) : AlertTarget
{
    private const int MostRecipients = 50, ImplicitTlsPort = 465;

    private static readonly Option<IReadOnlyList<MailAddress>> ToKey = new(
        "to", "address or list", $"The recipients, up to {MostRecipients}.", node => Addresses("to", node, MostRecipients))
    { IsRequired = true, Form = Form.OneOrMany(Form.Value) };

    private static readonly Option<MailAddress> FromKey = new(
        "from", "address", "The sender: `etl@example.com`, or `ETL <etl@example.com>`.", node => Addresses("from", node, 1)[0])
    { IsRequired = true, Form = Form.OneOrMany(Form.Value) };

    private static readonly Option<string> HostKey = Option.Scalar(
        "host", "text", "The SMTP server.",
        text => Uri.CheckHostName(text) != UriHostNameType.Unknown
            ? text
            : throw new FormatException("must be a host's name or address alone. The port goes into `port`.")) with
    { IsRequired = true };

    private static readonly Option<int> PortKey = Option.Number(
        "port", 1, ushort.MaxValue, "By default 587; with `tls: implicit` 465, and with `tls: none` 25.");

    private static readonly Option<string> TlsKey = Option.Choice(
        "tls", ["starttls", "implicit", "none"],
        "By default `implicit` on port 465, and otherwise `starttls`, which a server must then offer.");

    private static readonly Option<string> UserKey = Option.Text("user", "For a server that asks who sends.");
    private static readonly Option<string> PasswordKey = Option.Text("password", "The user's password.") with { IsSecret = true };

    public static IReadOnlyList<Option> Options { get; } = [ToKey, FromKey, HostKey, PortKey, TlsKey, UserKey, PasswordKey];

    public IReadOnlyList<MailAddress> To => keys.Get(ToKey);

    public MailAddress From => keys.Get(FromKey);

    public string Host => keys.Get(HostKey);

    public int Port =>
        keys.Has(PortKey) ? keys.Get(PortKey) : Tls switch { "implicit" => ImplicitTlsPort, "none" => 25, _ => 587 };

    public string Tls =>
        keys.Find(TlsKey) ?? (keys.Has(PortKey) && keys.Get(PortKey) == ImplicitTlsPort ? "implicit" : "starttls");

    public (string User, string Password)? Login => keys.Has(UserKey) ? (keys.Get(UserKey), keys.Get(PasswordKey)) : null;

    public static EmailTarget? ReadKeys(Node node, ConnectorReader reader, Mistakes mistakes)
    {
        var before = mistakes.Count;
        var keys = reader.Read(node, "`email`", Options);
        if (mistakes.Count == before && keys.Has(UserKey) != keys.Has(PasswordKey))
        {
            mistakes.Add(keys.Place, "`email` needs both `user` and `password`, or neither.");
        }

        return mistakes.Count == before ? new EmailTarget(keys) : null;
    }

    /// <summary>One value may hold several, between commas, as a variable must.</summary>
    private static MailAddressCollection Addresses(string name, Node node, int most)
    {
        MailAddressCollection addresses = [];
        foreach (var item in Shapes.Items(node))
        {
            var text = (item as ScalarNode)?.Text?.Trim() ?? "";
            try
            {
                MailAddressCollection some = [];
                some.Add(text.Length == 0 || text.Any(char.IsControl) ? throw new FormatException() : text);

                // Of two addresses with only a blank between them, the first would be taken for the second's name.
                some.ToList().ForEach(address => addresses.Add(
                    address.DisplayName.Contains('@') && !text.Contains('<') ? throw new FormatException() : address));
            }
            catch (FormatException)
            {
                throw item.Place.Mistake(
                    $"`{name}` must be a mail address, such as etl@example.com{(most > 1 ? ", or several with commas" : "")}.");
            }
        }

        return addresses.Count > 0 && addresses.Count <= most
            ? addresses
            : throw node.Place.Mistake($"`{name}` must have {(most > 1 ? $"1 to {most} addresses" : "one address")}.");
    }
}
