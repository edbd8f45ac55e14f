using ActorEtl.Shared;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Connectors.Tables;

/// <summary>Where the SQL of one database differs from another's.</summary>
internal abstract class SqlDialect
{
    /// <summary>Whether `(a, b) >= (1, 2)` is understood, and served by an index.</summary>
    public virtual bool ComparesTuples => false;

    /// <summary>Whether `ROW_NUMBER() OVER (ORDER BY ...)` is known to work.</summary>
    public virtual bool NumbersRows => true;

    /// <summary>The most rows in a range, by default. Each range has a fixed cost, but some drivers hold a whole one.</summary>
    public virtual int LargestRange => 250_000;

    public virtual string Quote(string name) => StandardSql.Quote(name);

    /// <summary>What to select so that the driver can read the column as its type.</summary>
    /// <param name="sql">The column's quoted name, or an expression of its type such as `MAX(...)`.</param>
    public virtual string Projection(SourceColumn column, string sql) => sql;

    /// <summary>A value that is not null, to compare the column with. Whatever text it holds stays text.</summary>
    public abstract string Literal(Value value, SourceColumn column);

    /// <summary>What follows a table's name to read about this share of it; null if the database has no such clause.</summary>
    public virtual string? Sample(double percent) => null;

    /// <summary>A condition that holds for about this share of the rows, at random; null if the database has none.</summary>
    public virtual string? Chance(double share) => null;

    /// <summary>
    /// Whether every value of the column is read as it is, and equals its own <see cref="Literal"/>. Where that is not
    /// certain, the planner has the database confirm the order of its cuts.
    /// </summary>
    public virtual bool KeepsExactly(SourceColumn column) => column.Type.Kind is ValueKind.Int or ValueKind.BigInt;

    /// <summary>The user's query as something to select from, its order kept. It may end in a comment.</summary>
    public virtual string Subquery(string query) => $"(\n{query}\n)";

    /// <summary>A condition for the rows from one page up to another, for a table with <see cref="SourceTable.Pages"/>.</summary>
    public virtual string Pages(long first, long? before) => throw new NotSupportedException();

    /// <summary>An expression for the remainder of a whole number.</summary>
    public virtual string Remainder(string sql, long divisor) => FormattableString.Invariant($"MOD({sql}, {divisor})");

    /// <summary>A condition that holds exactly where `IS NOT NULL` does not.</summary>
    public virtual string IsNull(string sql) => $"{sql} IS NULL";
}
