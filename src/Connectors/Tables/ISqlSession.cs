using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Tables;

/// <summary>
/// What a driver gives the table sources: one connection that only reads. Its calls fail as a source's do, with messages
/// that start with the source's label.
/// </summary>
internal interface ISqlSession : IAsyncDisposable
{
    SqlDialect Dialect { get; }

    /// <summary>Looks a table or a view up in the catalog.</summary>
    /// <exception cref="Shared.RunException">There is none that this user may see, or the name could mean two.</exception>
    Task<SourceTable> FindAsync(SourceName name, CancellationToken cancel);

    /// <summary>The columns of a query's result, without reading its rows.</summary>
    Task<IReadOnlyList<SourceColumn>> DescribeAsync(string query, CancellationToken cancel);

    /// <summary>Runs a query that selects the <see cref="SqlDialect.Projection"/> of each of these columns, in order.</summary>
    IAsyncEnumerable<RowBlock> ReadAsync(string query, IReadOnlyList<SourceColumn> columns, CancellationToken cancel);

    /// <summary>As <see cref="ReadAsync"/>, for one of a table's many ranges, which should not cost a scan of it all.</summary>
    IAsyncEnumerable<RowBlock> ReadRangeAsync(string query, IReadOnlyList<SourceColumn> columns, CancellationToken cancel) =>
        ReadAsync(query, columns, cancel);

    /// <inheritdoc cref="Shared.Contracts.ITableConnection.ShareSnapshotAsync"/>
    Task<string?> ShareSnapshotAsync(CancellationToken cancel);
}

/// <summary>`table` or `schema.table`, as the file has it.</summary>
internal sealed record SourceName(NamePart? Schema, NamePart Table);

/// <param name="IsQuoted">It means exactly this name. Otherwise, failing that, the one name that differs only in case.</param>
internal sealed record NamePart(string Text, bool IsQuoted);

/// <param name="Sql">Its full name, quoted.</param>
/// <param name="UniqueKeys">The names of each unique key's columns, in the index's order; the primary key first.</param>
/// <param name="EstimatedRows">From the catalog's statistics, which may be old; null without any.</param>
/// <param name="CanSample">It takes <see cref="SqlDialect.Sample"/>.</param>
internal sealed record SourceTable(
    string Sql, IReadOnlyList<SourceColumn> Columns, IReadOnlyList<IReadOnlyList<string>> UniqueKeys,
    long? EstimatedRows, bool CanSample)
{
    /// <summary>The columns of each index that serves ranges. Null if the driver knows only of the unique keys.</summary>
    public IReadOnlyList<IReadOnlyList<string>>? Indexes { get; init; }

    /// <summary>Its size in pages, if it takes <see cref="SqlDialect.Pages"/>.</summary>
    public long? Pages { get; init; }
}

/// <param name="Name">As the source spells it.</param>
/// <param name="Type">What it is read as.</param>
/// <param name="NativeType">The source's name for its type, which the driver and the dialect go by.</param>
internal sealed record SourceColumn(string Name, ColumnType Type, string NativeType)
{
    public bool IsNullable { get; init; } = true;

    /// <summary>The source can sort it, and compare it with a <see cref="SqlDialect.Literal"/> in that same order.</summary>
    public bool IsOrdered { get; init; } = true;

    /// <summary>The most characters or bytes that it is declared to hold; 0 if that is not known.</summary>
    public long Length { get; init; }
}
