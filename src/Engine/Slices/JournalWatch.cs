using System.Runtime.Serialization;
using ActorEtl.Shared;
using ActorEtl.Shared.Contracts;
using Google.Protobuf;
using Microsoft.Data.Sqlite;
using Npgsql;

namespace ActorEtl.Engine.Slices;

/// <summary>
/// Hears of the entities' troubles with their journal, and tells those that will pass from those that must end the run.
/// </summary>
internal sealed class JournalWatch(IWaitReport waits)
{
    private const string Name = "the entities' journal";
    private const int SqlError = 1, ReadOnly = 8, Corrupt = 11, NotADatabase = 26;

    /// <summary>Why the journal can never be used, once that is known.</summary>
    public RunException? Failure { get; private set; }

    public void Recovered() => waits.Resumed(Name);

    public void Failed(string slice, Exception failure)
    {
        if (Exceptions.Chain(failure).FirstOrDefault(WillNotPass) is { } cause)
        {
            Failure ??= new RunException($"The state of slice {slice} cannot be read or stored: {cause.Message}", failure);
        }
        else
        {
            waits.Waiting(Name, Exceptions.Chain(failure).Last().Message);
        }
    }

    // Class 42 is a missing table, column or privilege.
    private static bool WillNotPass(Exception cause) =>
        cause is SerializationException or InvalidProtocolBufferException or PostgresException { SqlState: ['4', '2', ..] }
            or SqliteException { SqliteErrorCode: SqlError or ReadOnly or Corrupt or NotADatabase };
}
