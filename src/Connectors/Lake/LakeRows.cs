using ActorEtl.Connectors.Lake.Duck;

namespace ActorEtl.Connectors.Lake;

/// <summary>The rows of a query, on their way into Parquet files.</summary>
/// <param name="RowBytes">Their average size; 0 where it is not known.</param>
internal readonly record struct LakeRows(string Query, long RowBytes = 0)
{
    public const int UsualGroupRows = 122_880;

    private const int GroupBytes = 64 << 20;

    /// <summary>How many make a row group. DuckDB can end one by its bytes only if it may reorder the rows.</summary>
    public long GroupRows(int most) => RowBytes == 0 ? most : Math.Clamp(GroupBytes / RowBytes, DuckVector.Capacity, most);
}
