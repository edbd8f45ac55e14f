using System.Buffers.Binary;
using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Text;

namespace ActorEtl.Kit;

/// <summary>Puts TLS and a SASL PLAIN login in front of the mock broker, which has neither.</summary>
public sealed class SecureGate : IDisposable
{
    private const short AuthenticationFailed = 58;

    private readonly StandInAuthority _authority = new();
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly IPEndPoint _broker;
    private readonly byte[] _login;
    private int _loginsToCut;

    public SecureGate(MockBroker broker, string user, string password)
    {
        (_broker, _login) = (IPEndPoint.Parse(broker.Address), Encoding.UTF8.GetBytes($"\0{user}\0{password}"));
        _listener.Start();
        broker.Advertise(((IPEndPoint)_listener.LocalEndpoint).Port);
        _ = AcceptAsync();
    }

    public string Address => _listener.LocalEndpoint.ToString();

    public string CaFile => _authority.File;

    /// <summary>Hangs up in the middle of the next logins, as a broker does that is going down.</summary>
    public void CutLogins(int count) => _loginsToCut = count;

    public void Dispose()
    {
        _listener.Dispose();
        _authority.Dispose();
    }

    private static async Task<byte[]> ReadFrameAsync(Stream stream)
    {
        var length = new byte[4];
        await stream.ReadExactlyAsync(length);
        var frame = new byte[BinaryPrimitives.ReadInt32BigEndian(length)];
        await stream.ReadExactlyAsync(frame);
        return frame;
    }

    private static async Task WriteFrameAsync(Stream stream, byte[] frame) =>
        await stream.WriteAsync((byte[])[.. Int16(frame.Length >> 16), .. Int16(frame.Length), .. frame]);

    private static byte[] Int16(int value) => [(byte)(value >> 8), (byte)value];

    private static byte[] Text(string text) => [.. Int16(text.Length), .. Encoding.ASCII.GetBytes(text)];

    /// <summary>Adds the two SASL requests to a successful ApiVersions answer of version 0, 1 or 2.</summary>
    private static byte[] WithSasl(byte[] answer) => answer[5] != 0 ? answer :
    [
        .. answer[..8], .. Int16(BinaryPrimitives.ReadInt16BigEndian(answer.AsSpan(8)) + 2),
        .. Int16((int)KafkaRequest.SaslHandshake), .. Int16(0), .. Int16(1),
        .. Int16((int)KafkaRequest.SaslAuthenticate), .. Int16(0), .. Int16(0),
        .. answer[10..],
    ];

    // The listener's and the connections' tasks all end in an exception when a socket closes, and nobody needs it.
    private async Task AcceptAsync()
    {
        while (true)
        {
            _ = ServeAsync(await _listener.AcceptSocketAsync());
        }
    }

    private async Task ServeAsync(Socket socket)
    {
        await using var client = new SslStream(new NetworkStream(socket, ownsSocket: true));
        await client.AuthenticateAsServerAsync(_authority.ServerCertificate);
        using var connection = new TcpClient { NoDelay = true };
        await connection.ConnectAsync(_broker);
        var broker = connection.GetStream();
        if (await LogInAsync(client, broker))
        {
            await Task.WhenAny(client.CopyToAsync(broker), broker.CopyToAsync(client));
        }
    }

    private async Task<bool> LogInAsync(Stream client, Stream broker)
    {
        while (true)
        {
            var request = await ReadFrameAsync(client);
            var correlation = request[4..8];
            switch ((KafkaRequest)BinaryPrimitives.ReadInt16BigEndian(request))
            {
                case KafkaRequest.ApiVersions:
                    await WriteFrameAsync(broker, request);
                    await WriteFrameAsync(client, WithSasl(await ReadFrameAsync(broker)));
                    break;
                case KafkaRequest.SaslHandshake:
                    await WriteFrameAsync(client, [.. correlation, 0, 0, 0, 0, 0, 1, .. Text("PLAIN")]);
                    break;
                case KafkaRequest.SaslAuthenticate when Interlocked.Decrement(ref _loginsToCut) < 0:
                    var isKnown = request.AsSpan().EndsWith(_login);
                    byte[] verdict = isKnown
                        ? [0, 0, .. Text("")]
                        : [.. Int16(AuthenticationFailed), .. Text("Authentication failed: Invalid username or password")];
                    await WriteFrameAsync(client, [.. correlation, .. verdict, 0, 0, 0, 0]);
                    return isKnown;
                default:
                    return false;
            }
        }
    }
}
