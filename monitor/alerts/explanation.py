"""Why a rule was met, as numbers and in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from entrowatch.monitor.alerts.baseline import Baseline
from entrowatch.monitor.alerts.conditions import Check, bits_of
from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.montage import Montage
from entrowatch.streamer.electrodes import side

_CHANNELS_NAMED = 6
_ONE_SIDED = 0.75
"""The share of the lateral channels that has to lie on one side."""


def rounded(value: float) -> float:
    """Four significant digits, and a finite number whatever came in."""
    return float(f"{np.clip(value, -1e300, 1e300):.4g}")


def lead_time(check: Check, step: int, channels: Mask) -> float:
    """Seconds for which the condition must have been building up, to be met at ``step``."""
    within = [lead_time(part, step, channels) for part in _parts_met(check, step, channels).values()]
    return check.duration * check.settings.persistence + max(within, default=0.0)


def explain(
    check: Check, step: int, readings: RuleInputs, montage: Montage, baselines: Mapping[str, Baseline], technical: bool
) -> tuple[str, dict[str, Any]]:
    """The text and the values of an alert whose condition ``check`` is met at ``step``."""
    channels = check.met[step]
    names = [montage.names[c] for c in np.flatnonzero(channels)]
    values: dict[str, Any] = {} if montage.is_recorded else {"derivations": names}
    text, side_values = locate(names)
    where, values = [text if technical else f"first in {text}"], values | side_values
    has_rhythm = "frequency" in readings.values and not technical
    if has_rhythm and (frequency := _middle(readings.values["frequency"][step], channels)):
        values["frequency"] = frequency
        where.append(f"{frequency:.1f} Hz")
    values["evidence"] = list(_evidence(check, "", step, channels, readings, baselines))
    reasons = ", ".join(dict.fromkeys(map(_in_words, values["evidence"])))
    return f"{', '.join(where)}: {reasons}", values


def locate(names: list[str]) -> tuple[str, dict[str, str]]:
    """Some channels in a few words, and their ``side`` where their labels tell."""
    more = f" and {len(names) - _CHANNELS_NAMED} more" if len(names) > _CHANNELS_NAMED else ""
    text, found = ", ".join(names[:_CHANNELS_NAMED]) + more, _side(names)
    return (f"{text} ({found})", {"side": found}) if found else (text, {})


def _parts_met(check: Check, step: int, channels: Mask) -> dict[str, Check]:
    """Of alternatives, only the one that most channels meet."""
    if check.settings.any is None:
        return check.parts
    return dict([max(check.parts.items(), key=lambda entry: int((entry[1].met[step] & channels).sum()))])


def _evidence(
    check: Check, key: str, step: int, channels: Mask, readings: RuleInputs, baselines: Mapping[str, Baseline]
) -> Iterator[dict[str, Any]]:
    """One entry for each limit, with the median over the channels that are past it."""
    settings = check.settings
    channels = next((some for some in (channels & check.now[step], channels & check.met[step]) if some.any()), channels)
    for name, part in _parts_met(check, step, channels).items():
        yield from _evidence(part, f"{key}.{name}".lstrip("."), step, channels, readings, baselines)
    if settings.artefacts:
        bits = np.bitwise_or.reduce(readings.artefacts[step, channels])
        flagged = [name for name in settings.artefacts if bits & bits_of([name])]
        yield {"part": key, "artefacts": flagged or list(settings.artefacts)}
    elif settings.measure and (value := _middle(check.values[step], channels)) is not None:
        entry = {"part": key, "measure": settings.measure, "value": value}
        limits = zip(("above", "below"), check.limits, strict=True)
        entry |= {name: rounded(limit) for name, limit in limits if limit is not None}
        if settings.baseline != "none":
            level = _middle(baselines[settings.measure].levels, channels)
            entry |= {"baseline": settings.baseline, "baseline_level": level}
        yield entry


def _middle(row: Floats, channels: Mask) -> float | None:
    known = [value for value in row[channels].tolist() if math.isfinite(value)]
    return rounded(float(np.median(known))) if known else None


def _side(names: list[str]) -> str | None:
    sides = [side(name) for name in names]
    left, right = sides.count("left"), sides.count("right")
    if not left + right:
        return "midline" if "midline" in sides else None
    if max(left, right) >= _ONE_SIDED * (left + right):
        return "left" if left > right else "right"
    return "bilateral"


def _in_words(entry: Mapping[str, Any]) -> str:
    if "artefacts" in entry:
        return " or ".join(entry["artefacts"])
    against = {"ratio": " × baseline", "difference": " from baseline", "": ""}[entry.get("baseline", "")]
    limits = " and ".join(f"{name} {entry[name]:.4g}" for name in ("above", "below") if name in entry)
    return f"{entry['measure']} {entry['value']:.3g}{against} ({limits})"
