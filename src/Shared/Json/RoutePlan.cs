using System.Text;
using ActorEtl.Shared.Pipelines;
using ActorEtl.Shared.Rows;

namespace ActorEtl.Shared.Json;

/// <summary>A route with its names turned into numbers, so that decoding looks nothing up.</summary>
internal sealed class RoutePlan
{
    private readonly (int Field, byte[][] Texts, bool MatchesNull)[] _conditions;

    public RoutePlan(Route route, FieldNames names)
    {
        Columns = [.. route.Schema.Select(column =>
            new ColumnPlan(column, FieldsOf(column), route.Key.Contains(column.Name)) { IsFromTable = route.IsFromTable })];

        // A key that a command printed has the columns' names; one from a producer has the fields'.
        KeyColumns = [.. Columns.Select(plan =>
            plan.IsKey ? plan with { Fields = [.. plan.Fields, names.Add(plan.Column.Name)] } : null)];
        SingleKey = route.Key.Count == 1 ? KeyColumns[route.KeyColumns()[0]] : null;
        HasKey = route.Key.Count > 0;

        Versions = [.. route.Version.Select(field => route.Schema.IndexOf(field.Name) is >= 0 and var index
            ? (Columns[index], index)
            : (Unstored(field), -1))];
        Scale = new VersionScale([.. Versions.Select(version => version.Plan.Type)]);

        _conditions = [.. route.When.Select(condition => (
            names.Add(condition.Field),
            condition.Values.OfType<string>().Select(Encoding.UTF8.GetBytes).ToArray(),
            condition.Values.Contains(null)))];

        ColumnPlan Unstored(VersionField field) =>
            new(new Column(field.Name, field.Type ?? new ColumnType(ValueKind.Text)), [names.Add(field.Name)]);

        int[] FieldsOf(Column column) => column.From.Count == 0 ? [names.Add(column.Name)] : [.. column.From.Select(names.Add)];
    }

    public ColumnPlan[] Columns { get; }

    /// <summary>One for each column: null where it is no part of the key.</summary>
    public ColumnPlan?[] KeyColumns { get; }

    public ColumnPlan? SingleKey { get; }

    public bool HasKey { get; }

    /// <summary>Each field of the version, and its column; -1 for one that is not stored.</summary>
    public (ColumnPlan Plan, int Column)[] Versions { get; }

    public VersionScale Scale { get; }

    public bool Takes(in Fields fields, Scratch scratch)
    {
        foreach (var (field, texts, matchesNull) in _conditions)
        {
            var value = fields[field];
            if (value.IsNull ? !matchesNull : !IsAnyOf(value, texts, scratch))
            {
                return false;
            }
        }

        return true;
    }

    private static bool IsAnyOf(JsonToken value, byte[][] texts, Scratch scratch)
    {
        var sent = value.Bytes;
        if (value.IsNested || (value.IsEscaped && !value.TryGetText(scratch, out sent)))
        {
            return false;
        }

        foreach (var text in texts)
        {
            if (sent.SequenceEqual(text))
            {
                return true;
            }
        }

        return false;
    }
}
