"""A measure by the name that a user typed."""

from collections.abc import Mapping

from entrowatch.monitor.measures.compiled import Floats


def look_up(values: Mapping[str, Floats], measure: str) -> Floats:
    if measure not in values:
        raise KeyError(f"{measure!r} is none of the measures that are switched on: {', '.join(values)}")
    return values[measure]
