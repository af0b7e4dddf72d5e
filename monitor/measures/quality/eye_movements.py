"""Blinks, eyelid flutter and looks to the side, recognised by how their slow waves are spread over the scalp.

A blink is alike at both frontal poles, and falls steeply towards the back. A frontal seizure is one-sided, or nearly as
large at F3 and F4. A look to the side has opposite signs at F7 and F8, and falls steeply towards T7 and T8.
"""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Booleans, Floats, Integers, compiled, subroutine
from entrowatch.monitor.measures.quality.scalp import SLOW_RATE_HZ, TINY, Scalp

_MEMORY_SECONDS = 0.3
_ALIKE_CORRELATION = 0.85
_OPPOSITE_CORRELATION = -0.5
_LARGEST_POWER_RATIO = 4.0
"""Between the left and the right."""
_LARGEST_FRACTION_BEHIND = 0.55
_POLE_OVER_REST_POWER = 18.0
_SIDE_OVER_TEMPLE_POWER = 6.0
_FRACTION_EXPLAINED = 0.85
"""Behind the poles, an electrode is flagged only if the blink makes up this much of its slow activity."""

_FAR, _FRONT, _SIDE, _POLE = range(4)
"""Zones of the scalp: out of reach of the eyes, around F3 and F4, around F7 and F8, and around Fp1 and Fp2."""
_FP1, _F3, _F7, _T7, _FP2, _F4, _F8, _T8 = range(8)
"""The derivations that are compared. Each is the electrode nearest to that place, against one at the back."""


class EyeMovements:
    """Tells at which electrodes an eye movement dominates."""

    def __init__(self, scalp: Scalp) -> None:
        left = _derivations(scalp, -1, ("Fp1", "F3", "F7", "T7", "P3"))
        right = _derivations(scalp, 1, ("Fp2", "F4", "F8", "T8", "P4"))
        self.is_possible = bool(left and right)
        """Whether there are enough electrodes."""
        self._pairs = np.array(left + right if self.is_possible else [], dtype=np.int64).reshape(-1, 2)
        self._zones = np.full(len(scalp.names), _FAR, dtype=np.int64)
        self._backs = np.zeros(len(scalp.names), dtype=np.int64)
        for electrode, (x, y) in scalp.places.items():
            back = scalp.nearest("P3" if x < 0 else "P4", lambda x, y: y < -0.2, electrode)
            if self.is_possible and back is not None:
                self._zones[electrode] = _zone(x, y)
                self._backs[electrode] = back
        self.beside_the_eyes = np.flatnonzero(self._zones >= _SIDE)
        """The electrodes that a look to the side reaches."""
        self._products = np.zeros((len(self._pairs), len(self._pairs)))
        self._with_poles = np.zeros((2, len(scalp.names)))

    def update(self, potentials: Floats) -> Booleans:
        """For slow potentials (samples, electrodes), where an eye movement dominates."""
        moving = np.zeros(potentials.shape, dtype=bool)
        if self.is_possible:
            derived = potentials.take(self._pairs[:, 0], axis=1) - potentials.take(self._pairs[:, 1], axis=1)
            _find_movements(potentials, derived, self._zones, self._backs, self._products, self._with_poles, moving)
        return moving


def _derivations(scalp: Scalp, sign: int, targets: tuple[str, ...]) -> list[tuple[int, int]]:
    """The four derivations on the left (``sign`` -1) or on the right (1), or none if electrodes are lacking."""
    pole = scalp.nearest(targets[0], lambda x, y: sign * x > 0 and _zone(x, y) == _POLE)
    if pole is None:
        return []
    pole_y = scalp.places[pole][1]
    behind = scalp.nearest(targets[1], lambda x, y: sign * x > 0 and 0.2 < y < pole_y - 0.3, pole)
    side = scalp.nearest(targets[2], lambda x, y: sign * x > 0.75 and y > 0.5, pole)
    temple = scalp.nearest(targets[3], lambda x, y: sign * x > 0.75 and abs(y) < 0.1, pole)
    back = scalp.nearest(targets[4], lambda x, y: sign * x > 0 and y < -0.2, pole)
    if back is None or behind is None:
        return []
    if side is None or temple is None:
        return [(pole, back), (behind, back), (back, back), (back, back)]  # Blinks can still be recognised.
    return [(pole, back), (behind, back), (side, back), (temple, back)]


def _zone(x: float, y: float) -> int:
    if y > 0.7:
        return _POLE
    if y > 0.5 and abs(x) > 0.75:
        return _SIDE
    return _FRONT if y > 0.2 else _FAR


@compiled
def _find_movements(
    potentials: Floats,
    derived: Floats,
    zones: Integers,
    backs: Integers,
    products: Floats,
    with_poles: Floats,
    moving: Booleans,
) -> None:
    """Fill in ``moving``. ``products`` is the upper triangle of the running covariance of the columns of ``derived``.

    ``with_poles`` holds, for each electrode against the one in ``backs``, its running power and its covariance with the
    sum of the poles.
    """
    weight = 1 / (_MEMORY_SECONDS * SLOW_RATE_HZ)
    for sample in range(len(potentials)):
        for i in range(len(products)):
            for j in range(i + 1):
                products[j, i] += weight * (derived[sample, i] * derived[sample, j] + TINY**2 - products[j, i])
        is_blink = _is_blink(products)
        is_look = _is_look_to_the_side(products, is_blink)
        poles = derived[sample, _FP1] + derived[sample, _FP2]
        for electrode in range(len(zones)):
            if zones[electrode] == _FAR:
                continue
            own = potentials[sample, electrode] - potentials[sample, backs[electrode]]
            with_poles[0, electrode] += weight * (own**2 + TINY**2 - with_poles[0, electrode])
            with_poles[1, electrode] += weight * (own * poles + TINY**2 - with_poles[1, electrode])
            explained = with_poles[1, electrode] ** 2 / (_pole_power(products) * with_poles[0, electrode])
            blinks_here = is_blink and (zones[electrode] == _POLE or explained > _FRACTION_EXPLAINED)
            moving[sample, electrode] = blinks_here or (is_look and zones[electrode] >= _SIDE)


@subroutine
def _pole_power(products: Floats) -> float:
    return float(products[_FP1, _FP1] + products[_FP2, _FP2] + 2 * products[_FP1, _FP2])


@subroutine
def _is_blink(products: Floats) -> bool:
    left = products[_FP1, _FP1]
    right = products[_FP2, _FP2]
    if not products[_FP1, _FP2] > _ALIKE_CORRELATION * math.sqrt(left * right):
        return False
    if max(left, right) > _LARGEST_POWER_RATIO * min(left, right):
        return False
    fraction_behind = (products[_FP1, _F3] + products[_FP2, _F4]) / (left + right)
    rest = products[_F3, _F3] + products[_F4, _F4] - fraction_behind**2 * (left + right)
    return bool(fraction_behind < _LARGEST_FRACTION_BEHIND and left + right > _POLE_OVER_REST_POWER * rest)


@subroutine
def _is_look_to_the_side(products: Floats, is_blink: bool) -> bool:
    left, right, both = _left_and_right(products, _F7, _F8, is_blink)
    if not both < _OPPOSITE_CORRELATION * math.sqrt(left * right):
        return False
    if max(left, right) > _LARGEST_POWER_RATIO * min(left, right):
        return False
    between_sides = left + right - 2 * both
    left, right, both = _left_and_right(products, _T7, _T8, is_blink)
    return bool(between_sides > _SIDE_OVER_TEMPLE_POWER * (left + right + 2 * max(-both, 0.0)))


@subroutine
def _left_and_right(products: Floats, left: int, right: int, is_blink: bool) -> tuple[float, float, float]:
    """The two variances and the covariance of two derivations. During a blink, its part is taken out."""
    if not is_blink:
        return products[left, left], products[right, right], products[left, right]
    poles = _pole_power(products)
    left_with_poles = products[_FP1, left] + products[left, _FP2]
    right_with_poles = products[_FP1, right] + products[_FP2, right]
    return (
        products[left, left] - left_with_poles**2 / poles,
        products[right, right] - right_with_poles**2 / poles,
        products[left, right] - left_with_poles * right_with_poles / poles,
    )
