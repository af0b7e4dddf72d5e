"""Rounding to whole samples or steps that is not misled by floating-point error."""

import math

ROUNDING_TOLERANCE = 1e-6
"""A number that is this close to a whole number, or to an edge, is taken to lie on it."""


def round_down(value: float) -> int:
    """The floor of ``value``, except that 31.9999999 gives 32."""
    return math.floor(value + ROUNDING_TOLERANCE)


def round_up(value: float) -> int:
    """The ceiling of ``value``, except that 32.0000001 gives 32."""
    return math.ceil(value - ROUNDING_TOLERANCE)
