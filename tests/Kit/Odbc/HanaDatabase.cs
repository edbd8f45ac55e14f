using System.Data.Odbc;
using System.Globalization;
using System.Security.Cryptography;
using ActorEtl.Shared.Postgres;

namespace ActorEtl.Kit;

/// <summary>
/// A schema of the HANA that <see cref="Variable"/> names, or else of a stand-in: a PostgreSQL database with HANA's catalog
/// views and upper-case names, reached through psqlODBC.
/// </summary>
public sealed class HanaDatabase : IDisposable
{
    /// <summary>The ODBC connection string of a real HANA, for a user who may create schemas.</summary>
    public const string Variable = "ACTORETL_TEST_HANA";

    public const string OnlyOnStandIn = $"This needs the stand-in, and {Variable} names a real HANA.";

    private HanaDatabase(string connectionString, string schema, string? standInUrl) =>
        (ConnectionString, Schema, StandInUrl) = (connectionString, schema, standInUrl);

    public static bool IsReal => !string.IsNullOrEmpty(Environment.GetEnvironmentVariable(Variable));

    /// <summary>Its current schema is <see cref="Schema"/>.</summary>
    public string ConnectionString { get; }

    public string Schema { get; }

    /// <summary>The postgresql:// URL of the stand-in; null for a real HANA.</summary>
    public string? StandInUrl { get; }

    /// <param name="server">Gets the stand-in's database.</param>
    /// <param name="schema">On a real HANA it must not exist, and it is dropped at the end. By default a new name.</param>
    public static HanaDatabase Create(PostgresServer server, string? schema = null)
    {
        schema ??= $"ACTORETL_{RandomNumberGenerator.GetHexString(12)}";
        if (IsReal)
        {
            var given = Environment.GetEnvironmentVariable(Variable).TrimEnd(';');
            ExecuteOn(given, $"CREATE SCHEMA {Quote(schema)}");
            return new HanaDatabase($"{given};CURRENTSCHEMA={schema}", schema, null);
        }

        var url = server.CreateDatabase();
        PostgresServer.Execute(url, $"""
            {HanaStandIn.Catalog}
            CREATE SCHEMA {Quote(schema)};
            ALTER DATABASE {PostgresUrl.Parse(url).Database} SET search_path = {Quote(schema)};
            """);
        return new HanaDatabase(OdbcStrings.ForPostgres(url), schema, url);
    }

    public static string Quote(string name) => PostgresNames.Quote(name);

    /// <param name="columns">Each a name as it is stored, then HANA's type: <c>ID BIGINT NOT NULL</c>.</param>
    /// <param name="key">The columns of the primary key.</param>
    public void CreateTable(string table, string[] columns, params string[] key)
    {
        var parsed = columns.Select(HanaColumn.Parse)
            .Select(column => key.Contains(column.Name) ? column with { NotNull = true } : column)
            .ToList();
        var parts = parsed
            .Select(column => $"{Quote(column.Name)} {(IsReal ? column.Declared : HanaStandIn.TypeOf(column))}"
                + (column.NotNull ? " NOT NULL" : ""))
            .Concat(key.Length == 0 ? [] : [$"PRIMARY KEY ({string.Join(", ", key.Select(Quote))})"]);
        Execute($"CREATE {(IsReal ? "COLUMN " : "")}TABLE {Quote(table)} ({string.Join(", ", parts)})");
        if (!IsReal)
        {
            Execute(HanaStandIn.Register(Schema, table, parsed, key));
        }
    }

    /// <summary>A view of all of a table's columns.</summary>
    public void CreateView(string view, string table)
    {
        Execute($"CREATE VIEW {Quote(view)} AS SELECT * FROM {Quote(table)}");
        if (!IsReal)
        {
            Execute(HanaStandIn.RegisterView(Schema, view, table));
        }
    }

    /// <summary>A value is null, a bool, a number, bytes, or a text that the column's type is made from.</summary>
    public void Insert(string table, params IEnumerable<object?[]> rows)
    {
        var tuples = rows.Select(row => $"({string.Join(", ", row.Select(Literal))})");

        // HANA takes one row in each statement.
        Execute([
            .. tuples.Chunk(IsReal ? 1 : 5000).Select(some => $"INSERT INTO {Quote(table)} VALUES {string.Join(", ", some)}")]);
    }

    /// <summary>Runs SQL in the schema. With names in quotes, plain SQL suits both HANA and the stand-in.</summary>
    public void Execute(params string[] statements)
    {
        if (IsReal)
        {
            ExecuteOn(ConnectionString, statements);
        }
        else
        {
            PostgresServer.Execute(StandInUrl, string.Join(";\n", statements));
        }
    }

    /// <summary>The stand-in's database goes with its server.</summary>
    public void Dispose()
    {
        if (IsReal)
        {
            Execute($"DROP SCHEMA {Quote(Schema)} CASCADE");
        }
    }

    private static string Literal(object? value) => value switch
    {
        null => "NULL",
        bool truth => truth ? "TRUE" : "FALSE",
        byte[] bytes => IsReal ? $"X'{Convert.ToHexString(bytes)}'" : $"'\\x{Convert.ToHexString(bytes)}'",
        _ => $"'{Convert.ToString(value, CultureInfo.InvariantCulture).Replace("'", "''", StringComparison.Ordinal)}'",
    };

    private static void ExecuteOn(string connectionString, params string[] statements)
    {
        using var connection = new OdbcConnection(connectionString);
        connection.Open();
        foreach (var statement in statements)
        {
            using var command = new OdbcCommand(statement, connection) { CommandTimeout = 0 };
            command.ExecuteNonQuery();
        }
    }
}
