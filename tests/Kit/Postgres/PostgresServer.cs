using System.Collections.Concurrent;
using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using ActorEtl.Shared.Postgres;
using Npgsql;

namespace ActorEtl.Kit;

/// <summary>
/// A real PostgreSQL in a temporary folder, on loopback and a free port, or the one that <see cref="Variable"/> names.
/// </summary>
public sealed class PostgresServer : IDisposable
{
    /// <summary>The postgresql:// URL of an existing server, with a superuser.</summary>
    public const string Variable = "ACTORETL_TEST_POSTGRES";

    public const string NotOurs = $"The server that {Variable} names cannot be stopped or set up by a test.";

    private readonly ConcurrentQueue<string> _databases = [];
    private readonly PostgresCluster? _cluster;
    private int _disposed;

    private PostgresServer(string url, PostgresCluster? cluster) => (Url, _cluster) = (url, cluster);

    /// <summary>Tests that stop the server skip when this is true.</summary>
    public static bool IsExternal => !string.IsNullOrEmpty(Environment.GetEnvironmentVariable(Variable));

    /// <summary>The server's own database, as a superuser.</summary>
    public string Url { get; }

    public int Port => PostgresUrl.Parse(Url).Port;

    private PostgresCluster Cluster => _cluster ?? throw new InvalidOperationException(NotOurs);

    public static PostgresServer Start()
    {
        if (IsExternal)
        {
            return new PostgresServer(Environment.GetEnvironmentVariable(Variable), null);
        }

        var (cluster, password, port) = (new PostgresCluster(), RandomNumberGenerator.GetHexString(24), Loopback.FreePort());
        try
        {
            cluster.Initialize(password, port);
            cluster.Start();
            return new PostgresServer($"postgresql://postgres:{password}@127.0.0.1:{port}/postgres", cluster);
        }
        catch
        {
            cluster.Dispose();
            throw;
        }
    }

    /// <summary>Opens a connection outside any pool.</summary>
    public static NpgsqlConnection Open(string url)
    {
        var settings = PostgresUrl.Parse(url);
        (settings.Pooling, settings.Timeout, settings.CommandTimeout) = (false, 60, 300);
        var connection = new NpgsqlConnection(settings.ConnectionString);
        connection.Open();
        return connection;
    }

    public static void Execute(string url, string sql)
    {
        using var connection = Open(url);
        using var command = new NpgsqlCommand(sql, connection);
        command.ExecuteNonQuery();
    }

    public static T Scalar<T>(string url, string sql)
    {
        using var connection = Open(url);
        using var command = new NpgsqlCommand(sql, connection);
        using var reader = command.ExecuteReader();
        return reader.Read() ? reader.GetFieldValue<T>(0) : throw new InvalidOperationException($"No row came of: {sql}");
    }

    /// <summary>Each row as psql -At prints it, but with "null" for a null: <c>1|Ada|null</c>.</summary>
    public static List<string> Rows(string url, string sql)
    {
        using var connection = Open(url);
        using var command = new NpgsqlCommand(sql, connection) { AllResultTypesAreUnknown = true };
        using var reader = command.ExecuteReader();
        var rows = new List<string>();
        while (reader.Read())
        {
            var values = Enumerable.Range(0, reader.FieldCount).Select(i => reader.IsDBNull(i) ? "null" : reader.GetString(i));
            rows.Add(string.Join('|', values));
        }

        return rows;
    }

    /// <summary>Creates an empty database and returns its URL.</summary>
    public string CreateDatabase()
    {
        var name = $"test_{RandomNumberGenerator.GetHexString(12, lowercase: true)}";
        Execute(Url, $"CREATE DATABASE {name} TEMPLATE template0 ENCODING 'UTF8'");
        _databases.Enqueue(name);
        return new UriBuilder(Url) { Path = name }.Uri.AbsoluteUri;
    }

    /// <summary>Crashes: there is no checkpoint, so the next start recovers and empties unlogged tables.</summary>
    public void Stop() => Cluster.Stop();

    /// <summary>Starts again on the same port, after <see cref="Stop"/> if it still runs.</summary>
    public void Restart()
    {
        Cluster.Stop();
        Cluster.Start();
    }

    /// <summary>Restarts with a self-signed certificate for 127.0.0.1, and returns that as PEM.</summary>
    public string EnableTls()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest("CN=ActorEtl tests", key, HashAlgorithmName.SHA256);
        var names = new SubjectAlternativeNameBuilder();
        names.AddIpAddress(IPAddress.Loopback);
        request.CertificateExtensions.Add(names.Build());
        using var certificate = request.CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(30));
        Cluster.Configure(
            "ssl = on",
            $"ssl_cert_file = '{Cluster.AddFile("server.crt", certificate.ExportCertificatePem())}'",
            $"ssl_key_file = '{Cluster.AddFile("server.key", key.ExportPkcs8PrivateKeyPem())}'");
        Restart();
        return certificate.ExportCertificatePem();
    }

    public void Dispose()
    {
        if (Interlocked.Exchange(ref _disposed, 1) == 1)
        {
            return;
        }

        _cluster?.Dispose();
        while (_cluster is null && _databases.TryDequeue(out var name))
        {
            Execute(Url, $"DROP DATABASE IF EXISTS {name} WITH (FORCE)");
        }
    }
}
