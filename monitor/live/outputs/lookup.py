"""Finding a measure by the name that a user typed. It stands alone so that the API for arrays need not load LSL."""

from collections.abc import Mapping

from entrowatch.monitor.measures.compiled import Floats


def look_up(values: Mapping[str, Floats], measure: str) -> Floats:
    """``values[measure]``, but the ``KeyError`` lists the measures that there are."""
    if measure not in values:
        raise KeyError(f"{measure!r} is none of the measures that are switched on: {', '.join(values)}")
    return values[measure]
