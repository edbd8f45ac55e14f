using System.Net.Sockets;
using System.Reflection;
using Npgsql;

namespace ActorEtl.Connectors.Postgres.Source;

/// <summary>
/// The socket under a connection. Closing it is the one way to end a blocked read when the server does not answer, and
/// Npgsql does not offer it, so it is taken from a private field. Every test that reads fails if that field moves.
/// </summary>
internal sealed class Line(NpgsqlConnection connection)
{
    private const BindingFlags Private = BindingFlags.NonPublic | BindingFlags.Instance;

    private static readonly PropertyInfo ConnectorProperty = typeof(NpgsqlConnection).GetProperty("Connector", Private)!;
    private static readonly FieldInfo SocketField = ConnectorProperty.PropertyType.GetField("_socket", Private)!;

    private readonly Socket? _socket =
        ConnectorProperty.GetValue(connection) is { } connector ? (Socket?)SocketField.GetValue(connector) : null;

    /// <summary>Makes every read fail, also one that waits. May be called from any thread.</summary>
    public void Cut() => _socket?.Dispose();
}
