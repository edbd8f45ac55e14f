using ActorEtl.Connectors.Tables;

namespace ActorEtl.Unit.Tables;

public sealed class UserSqlTests
{
    [Theory]
    [InlineData("a = 1;", "a = 1")]
    [InlineData("a = 1 ;; -- it's done; (really\n/* ; */", "a = 1")]
    [InlineData("a = 1 -- why; not", "a = 1 -- why; not")]
    [InlineData("a = ';''(' AND \"b;\"\")\" = 1;", "a = ';''(' AND \"b;\"\")\" = 1")]
    [InlineData(@"a = '\';", @"a = '\'")]
    [InlineData(@"a = E'\';)';", @"a = E'\';)'")]
    [InlineData(@"a LIKE'\';", @"a LIKE'\'")]
    [InlineData("a = $x$ ; ') $x$ AND b$c$ = 1;", "a = $x$ ; ') $x$ AND b$c$ = 1")]
    [InlineData("a /* ( /* ' */ ; */ = b #> c;", "a /* ( /* ' */ ; */ = b #> c")]
    public void Only_the_closing_semicolon_goes(string sql, string kept) => Assert.Equal(kept, UserSql.Enclosable(sql, false));

    [Theory]
    [InlineData(@"a = 'it\'s'")]
    [InlineData("`it's` = 1")]
    [InlineData("a = 1 # it's one")]
    [InlineData("[it's] = 1")]
    public void Other_databases_may_quote_in_their_own_way(string sql)
    {
        Assert.Equal(sql, UserSql.Enclosable(sql, anyDatabase: true));
        Assert.Throws<FormatException>(() => UserSql.Enclosable(sql, anyDatabase: false));
    }

    [Theory]
    [InlineData("a = 1) OR (b = 2", "has a `)` at character 6 that closes nothing.")]
    [InlineData("(a = 1", "has a `(` that is never closed.")]
    [InlineData("a = 'x", "opens a quote at character 5, and never closes it.")]
    [InlineData("a /* b", "opens a comment at character 3, and never closes it.")]
    [InlineData("SELECT 1; SELECT 2", "goes on after a semicolon. It can be only one statement.")]
    [InlineData("-- nothing\n;", "holds no SQL.")]
    [InlineData("a = '\0'", "cannot hold U+0000.")]
    public void What_would_reach_past_its_parentheses_is_refused(string sql, string why) =>
        Assert.Equal(why, Assert.Throws<FormatException>(() => UserSql.Enclosable(sql, anyDatabase: true)).Message);
}
