using System.Net;
using System.Net.Sockets;

namespace ActorEtl.Kit;

public static class Loopback
{
    // Below the range that the kernel hands to outgoing connections, so a port stays free while its server is down.
    private static int _next = Random.Shared.Next(12_000);

    public static int FreePort()
    {
        for (var attempt = 0; attempt < 1000; attempt++)
        {
            var port = 20_000 + (Interlocked.Increment(ref _next) % 12_000);
            try
            {
                using var listener = new TcpListener(IPAddress.Loopback, port);
                listener.Start();
                return port;
            }
            catch (SocketException)
            {
                // Taken: try the next.
            }
        }

        throw new InvalidOperationException("No free port on loopback.");
    }
}
