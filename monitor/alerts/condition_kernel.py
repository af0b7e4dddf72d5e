"""Judging all the conditions of a rule in one compiled call. The default rules have some sixty of them."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.alerts.rule_inputs import Mask
from entrowatch.monitor.measures.compiled import Floats, Integers, compiled, subroutine
from entrowatch.monitor.measures.quality.artefacts import NO_SIGNAL
from entrowatch.monitor.montage import count_witnesses

ABSENT = -1
_NO_SIGNAL = NO_SIGNAL.value
CONDITION = np.dtype(
    [
        ("parent", np.int64),  # The number of the condition that it is a part of, or ABSENT.
        ("column", np.int64),  # Where its measure lies in the table of the inputs, or ABSENT.
        ("baseline", np.int64),  # The row of its measure's baseline, or ABSENT.
        ("low", np.float64),  # A limit that is not given is NaN.
        ("high", np.float64),
        ("hysteresis", np.float64),
        ("wanted_bits", np.int64),  # If any are given, one of these artefacts has to be flagged.
        ("vetoed_bits", np.int64),
        ("quorum", np.int64),  # The channels that have to meet it, or 0 if each is judged by itself.
        ("first_row", np.int64),  # Its ring buffer begins at this row of the history,
        ("rows", np.int64),  # has a row for each step of its duration,
        ("oldest_row", np.int64),  # and is written here next.
        ("needed", np.int64),  # At how many of those steps it has to be met, or 0 if it has no duration.
        ("channels", np.int64),  # How many the rule judges.
        ("same_channels", np.bool_),  # Whether the quorum counts the channels that have lasted, each by itself.
        ("is_any", np.bool_),
        ("is_ratio", np.bool_),
        ("needs_unit", np.bool_),
        ("optional", np.bool_),
        ("neighbours", np.bool_),
        ("distinct_electrodes", np.bool_),
        ("whole_side", np.bool_),  # Whether all the working channels of one side are enough.
    ],
    align=True,
)
"""A condition as the kernel reads it. The parts of a condition have higher numbers than it has."""
Conditions: TypeAlias = NDArray[np.void]
_Matrix: TypeAlias = NDArray[np.float32]


@compiled
def judge(
    conditions: Conditions,
    table: Floats,
    artefacts: Integers,
    in_hole: Mask,
    judged: Mask,
    baselines: Floats,
    unit_known: Mask,
    adjacent: _Matrix,
    electrodes: _Matrix,
    sides: Mask,
    past_limit: Mask,
    last_met: Mask,
    history: Mask,
    counts: Integers,
    values: Floats,
    met_now: Mask,
    met: Mask,
    anywhere: Mask,
) -> bool:
    """Take the steps of ``table``, and fill in ``values``, ``met_now`` and ``met``, each (conditions, steps, channels).

    ``anywhere``, (conditions, 2, steps), tells for the outermost conditions whether the last two hold on any channel.
    The result is whether any of that is true.
    ``past_limit``, ``last_met`` and ``counts`` are (conditions, channels). With ``history`` they are the state.
    """
    steps, channels = artefacts.shape
    is_any_met = False
    for number in range(len(conditions)):
        met_now[number] = not conditions[number].is_any
    for number in range(len(conditions) - 1, -1, -1):
        condition = conditions[number]
        for step in range(steps):
            now = met_now[number, step]
            lasted = met[number, step]
            if condition.column != ABSENT:
                _relate(condition, table[step, condition.column], baselines, unit_known, values[number, step])
                _compare(condition, values[number, step], past_limit[number], now)
            if condition.wanted_bits or condition.vetoed_bits:
                _check_artefacts(condition, artefacts[step], now)
            for channel in range(channels):
                now[channel] &= judged[channel]
            if not (condition.whole_side and _covers_a_side(now, artefacts[step], sides)):
                if condition.neighbours:
                    _drop_isolated(now, adjacent)
                if condition.quorum and not condition.same_channels and not _has_quorum(condition, now, electrodes):
                    now[:] = False
            if condition.needed:
                _follow_duration(condition, now, in_hole[step], last_met[number], history, counts[number], lasted)
            else:
                for channel in range(channels):
                    lasted[channel] = now[channel]
            if condition.same_channels and not _has_quorum(condition, lasted, electrodes):
                lasted[:] = False
            if condition.parent == ABSENT:
                anywhere[number, 0, step] = _count(now) > 0
                anywhere[number, 1, step] = _count(lasted) > 0
                is_any_met |= anywhere[number, 0, step]
            else:
                _join(conditions[condition.parent], met_now[condition.parent, step], lasted)
    return is_any_met


@subroutine
def _relate(condition: Any, measured: Floats, baselines: Floats, unit_known: Mask, values: Floats) -> None:
    """Fill ``values`` with what is compared with the limits."""
    for channel in range(len(values)):
        values[channel] = math.nan if condition.needs_unit & ~unit_known[channel] else measured[channel]
    if condition.baseline != ABSENT:
        for channel in range(len(values)):
            level = baselines[condition.baseline, channel]
            ratio = values[channel] / level if level > 0 else math.nan
            values[channel] = ratio if condition.is_ratio else values[channel] - level


@subroutine
def _compare(condition: Any, values: Floats, past_limit: Mask, met: Mask) -> None:
    low = condition.low
    high = condition.high
    hysteresis = condition.hysteresis
    optional = condition.optional
    for channel in range(len(values)):
        value = values[channel]
        slack = hysteresis if past_limit[channel] else 0.0
        is_within = not (math.isnan(value) | (value <= low - slack) | (value >= high + slack))
        past_limit[channel] = is_within & (hysteresis > 0)
        met[channel] = is_within | (optional & math.isnan(value))


@subroutine
def _check_artefacts(condition: Any, flags: Integers, met: Mask) -> None:
    wanted = condition.wanted_bits
    vetoed = condition.vetoed_bits
    for channel in range(len(met)):
        met[channel] &= ((wanted == 0) | (flags[channel] & wanted != 0)) & (flags[channel] & vetoed == 0)


@subroutine
def _covers_a_side(met: Mask, flags: Integers, sides: Mask) -> bool:
    """Whether it is met on every channel of some side that has a signal, and those are at least half of that side."""
    for side in sides:
        channels = 0
        working = 0
        meeting = 0
        for channel in range(len(met)):
            channels += side[channel]
            working += side[channel] & (flags[channel] & _NO_SIGNAL == 0)
            meeting += side[channel] & met[channel]
        if meeting > 0 and meeting >= working and 2 * working >= channels:
            return True
    return False


@subroutine
def _drop_isolated(met: Mask, adjacent: _Matrix) -> None:
    """Being neighbours is mutual, so dropping a channel isolates no other."""
    for channel in range(len(met)):
        if met[channel]:
            has_neighbour = False
            for other in range(len(met)):
                has_neighbour |= met[other] & (adjacent[channel, other] > 0)
            met[channel] = has_neighbour


@subroutine
def _has_quorum(condition: Any, met: Mask, electrodes: _Matrix) -> bool:
    count = _count(met)
    # Where all the derivations share an electrode, their agreement is the best evidence that there can be.
    if condition.distinct_electrodes and condition.quorum <= count < condition.channels:
        count = count_witnesses(met, electrodes)
    return bool(count >= condition.quorum)


@subroutine
def _follow_duration(
    condition: Any, met: Mask, in_hole: Mask, last_met: Mask, history: Mask, counts: Integers, lasted: Mask
) -> None:
    """Put ``met`` into the ring buffer, whose column sums are ``counts``. With a quorum, the channels last together.

    Time stands still for a channel in a hole. With a quorum, it does so for all if half of those that last met it are.
    """
    ring = history[condition.first_row : condition.first_row + condition.rows]
    row = condition.oldest_row
    each_by_itself = condition.quorum == 0 or condition.same_channels
    has_quorum = not each_by_itself and _count(met) > 0
    hidden = 0
    for channel in range(len(met)):
        last_met[channel] = met[channel] if has_quorum else last_met[channel]
        hidden += last_met[channel] & in_hole[channel]
    if not has_quorum and hidden and 2 * hidden >= _count(last_met):
        lasted[:] = False
        return
    condition.oldest_row = (row + 1) % condition.rows
    for channel in range(len(met)):
        if each_by_itself and in_hole[channel]:
            _turn_column(ring, channel)
        else:
            holds = met[channel] | has_quorum
            counts[channel] += np.int64(holds) - np.int64(ring[row, channel])
            ring[row, channel] = holds
        lasted[channel] = (counts[channel] >= condition.needed) & (met[channel] | (each_by_itself & ~in_hole[channel]))


@subroutine
def _turn_column(ring: Mask, channel: int) -> None:
    """Move one channel's past on by a row, as the oldest row has moved, so that none of it ages."""
    carried = ring[-1, channel]
    for row in range(len(ring)):
        carried, ring[row, channel] = ring[row, channel], carried


@subroutine
def _join(parent: Any, whole: Mask, part: Mask) -> None:
    is_any = parent.is_any
    for channel in range(len(whole)):
        whole[channel] = whole[channel] | part[channel] if is_any else whole[channel] & part[channel]


@subroutine
def _count(met: Mask) -> int:
    count = 0
    for channel in range(len(met)):
        count += met[channel]
    return count
