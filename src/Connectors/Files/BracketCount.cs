namespace ActorEtl.Connectors.Files;

/// <summary>Finds the end of a string, an object or an array of any size and depth by its quotes and brackets alone.</summary>
internal struct BracketCount
{
    private long _depth;
    private bool _isInString, _isEscaped;

    /// <summary>A line ended inside a string, so quotes no longer tell what is text.</summary>
    public bool IsBroken { get; private set; }

    public readonly bool IsOpen => !IsBroken && (_depth > 0 || _isInString);

    /// <summary>Reads on, and returns how many of these bytes belong to the value.</summary>
    public int Pass(ReadOnlySpan<byte> bytes)
    {
        for (var i = 0; i < bytes.Length; i++)
        {
            var unit = (char)bytes[i];
            IsBroken = _isInString && unit is '\n' or '\r';
            _depth += _isInString ? 0 : unit is '{' or '[' ? 1 : unit is '}' or ']' ? -1 : 0;
            _isInString ^= unit == '"' && !_isEscaped;
            _isEscaped = _isInString && !_isEscaped && unit == '\\';
            if (!IsOpen)
            {
                return IsBroken ? i : i + 1;
            }
        }

        return bytes.Length;
    }
}
