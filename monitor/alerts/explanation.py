"""Why a rule was met, as numbers and in words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from entrowatch.monitor.alerts.baseline import Baseline
from entrowatch.monitor.alerts.conditions import RunningCondition
from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.alerts.settings import BURDEN, SCORE, SEIZURE_COLUMNS, artefact_bits
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.live.fast_octaves import FAST_PREFIX
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.montage import Montage
from entrowatch.streamer.electrodes import side
from entrowatch.streamer.text import list_names

USUAL_AMPLITUDE = "× usual amplitude"
_CHANNELS_NAMED = 6
_ONE_SIDED_FRACTION = 0.75
"""An alert is called left or right if this fraction of its lateral channels lies on that side."""
_RHYTHMIC_ABOVE = 0.3
_SLOW_RISE_IN_FAST_ACTIVITY = 2
"""A rise in a fast octave is called fast activity if the slower waves have risen less than this. Spikes raise both."""
_RISE_WORTH_TELLING = 1.25
_ARTEFACT_WORDS = {
    "mains": "swamped by mains hum",
    "muscle": "swamped by muscle activity",
    "blink": "dominated by eye movements",
    "pop": "unstable",
}
"""These follow "the signal is". The other flags can do so as they are."""


def lead_time(condition: RunningCondition, step: int, channels: Mask) -> float:
    """Seconds for which the condition must have been building up, to be met on ``channels`` at ``step``."""
    within = [lead_time(part, step, channels) for part in _parts_met(condition, step, channels).values()]
    return condition.duration * condition.settings.persistence + max(within, default=0.0)


def explain(
    condition: RunningCondition,
    step: int,
    inputs: RuleInputs,
    montage: Montage,
    baselines: Mapping[str, Baseline],
    columns: Mapping[str, Column],
    technical: bool,
) -> tuple[str, dict[str, Any]]:
    """The text and the values of an alert whose ``condition`` is met at ``step``."""
    channels = condition.met[step]
    names = [montage.names[channel] for channel in np.flatnonzero(channels)]
    values: dict[str, Any] = {} if montage.is_recorded else {"derivations": names}
    where, side_values = describe_location(names)
    values |= side_values
    frequency = _median(inputs.values["frequency"][step], channels) if "frequency" in inputs.values else None
    if frequency and not technical:
        values["frequency"] = frequency
    values["evidence"] = list(evidence(condition, "", step, channels, inputs, baselines))
    column = columns.get(condition.settings.measure or "")
    if column and column not in SEIZURE_COLUMNS and not technical:
        return _describe_threshold(condition, step, inputs, names, column), values
    if len(names) > _CHANNELS_NAMED:
        where = f"{'all' if channels.all() else f'{len(names)} of'} {len(channels)} channels"
    return _describe_evidence(values["evidence"], where, columns), values


def _describe_evidence(entries: Sequence[Mapping[str, Any]], where: str, columns: Mapping[str, Column]) -> str:
    """A sentence such as "the peak-to-peak voltage is 6 µV at C4, and a seizure was last seen 9 s ago"."""
    of_eeg: list[str] = []
    of_seizure: list[str] = []
    for entry in entries:
        if "artefacts" in entry:
            faults = (_ARTEFACT_WORDS.get(name, name) for name in entry["artefacts"])
            of_eeg.append(f"the signal is {' or '.join(faults)}")
        elif (column := columns[entry["measure"]]) in SEIZURE_COLUMNS:
            of_seizure.append(_describe_seizures(column.name, entry["value"]))
        else:
            of_eeg.append(f"the {in_running_text(column)} is {_describe_value(entry, column.unit)}")
    clauses = [f"{' and '.join(dict.fromkeys(of_eeg))} at {where}"] if of_eeg else []
    return ", and ".join(dict.fromkeys(clauses + of_seizure)) or f"the rule is met at {where}"


def _describe_value(entry: Mapping[str, Any], unit: str) -> str:
    value = entry["value"]
    if entry.get("baseline") == "ratio":
        return f"{value:.0%} of its baseline".replace("%", " %") if value < 1 else f"{value:.1f} times its baseline"
    if entry.get("baseline") == "difference":
        return f"{_amount(abs(value), unit)} {'above' if value > 0 else 'below'} its baseline"
    return _amount(value, unit)


def _describe_seizures(measure: str, value: float) -> str:
    if measure == BURDEN:
        return f"seizures have filled {100 * value:.0f} % of the last hour"
    time = f"{value:.0f} s" if value < 120 else f"{value / 60:.0f} minutes"
    return f"the seizure has lasted {time}" if measure == "seizure_duration" else f"a seizure was last seen {time} ago"


def _amount(value: float, unit: str) -> str:
    return f"{float(f'{value:.3g}'):g} {unit}".rstrip()


def _describe_threshold(
    condition: RunningCondition, step: int, inputs: RuleInputs, names: Sequence[str], column: Column
) -> str:
    """A sentence such as "entropy at C4 has been below 0.65 for 5 s, and has reached 0.58"."""
    settings = condition.settings
    limit = describe_limits(condition.limits, settings.baseline, column.unit)
    text = f"{in_running_text(column)} at {list_names(names, _CHANNELS_NAMED)}"
    if condition.duration:
        text += f" has been {limit} for {'most of ' if settings.persistence < 1 else ''}{condition.duration:.3g} s"
    else:
        text += f" is {limit}"
    value = _median(inputs.values[column.name][step], condition.met[step])
    return text if value is None else f"{text}, and has reached {_amount(value, column.unit)}"


def describe_limits(limits: Sequence[float | None], baseline: str, unit: str) -> str:
    """A condition's lower and upper limit in words, such as "more than 0.2 below its baseline"."""
    low, high = limits
    unit = f" {unit}" if unit else ""
    ending = {"none": unit, "ratio": " times its baseline", "difference": f"{unit} from its baseline"}[baseline]
    if low is not None and high is not None:
        return f"between {low:.4g} and {high:.4g}{ending}"
    word, limit = ("below", high or 0.0) if low is None else ("above", low)
    if baseline != "difference":
        return f"{word} {limit:.4g}{ending}"
    if not limit:
        return f"{word} its baseline"
    comparison = "more" if (limit > 0) == (word == "above") else "less"
    return f"{comparison} than {abs(limit):.4g}{unit} {'above' if limit > 0 else 'below'} its baseline"


def in_running_text(column: Column) -> str:
    """A measure's label within a sentence, where only the name of a person keeps its capital."""
    label = column.label or column.name
    return label if label.startswith(("Gabor", "Hölder", "Tsallis")) else label[0].lower() + label[1:]


def describe_clinically(
    channels: Mask,
    step: int,
    inputs: RuleInputs,
    montage: Montage,
    baselines: Mapping[str, Baseline],
    unit_known: Sequence[bool],
) -> tuple[str, dict[str, Any]]:
    """Describe the strongest of ``channels``, as in "rhythmic 5 Hz at F8-T4, 3× usual amplitude", with its numbers."""
    now = {name: rows[step] for name, rows in inputs.values.items()}
    unknown = np.full(len(channels), np.nan)
    rises = {name: now[name] / baseline.positive_levels[0] for name, baseline in baselines.items()}
    fast = {name: rises[name] for name in rises if name.startswith(FAST_PREFIX) and "." in name}
    slow = np.fmax(rises.get("theta_alpha", unknown), rises.get("amplitude", unknown))
    rise: Floats = np.fmax.reduce([slow, *fast.values()])
    strength: Floats = now.get(SCORE, rise)
    strongest = int(np.where(channels, np.nan_to_num(strength), -np.inf).argmax())
    is_rhythmic = channels & (now.get("rhythm", unknown) > _RHYTHMIC_ABOVE)
    numbers = {
        # On one channel a harmonic can outweigh the rhythm itself, as in spike-and-wave.
        "frequency": _median(now.get("frequency", unknown), is_rhythmic) or math.nan,
        "amplitude_ratio": rise[strongest],
        "amplitude": now.get("amplitude", unknown)[strongest] if unit_known[strongest] else math.nan,
        "score": now.get(SCORE, unknown)[strongest],
    }
    values: dict[str, Any] = {name: _rounded(number) for name, number in numbers.items() if math.isfinite(number)}
    values["strongest"] = montage.names[strongest]
    if "score" in values and inputs.drivers is not None:
        values["drivers"] = inputs.drivers(step, strongest)

    activity = f"rhythmic {_coarse(values['frequency'])} Hz" if "frequency" in values else "irregular activity"
    if slow[strongest] < min(_SLOW_RISE_IN_FAST_ACTIVITY, rise[strongest]):
        octave = next(name for name in fast if fast[name][strongest] == rise[strongest])
        activity = f"fast activity of {octave.removeprefix(FAST_PREFIX).replace('_', '–')} Hz"
        values.pop("frequency", None)
    text = f"{activity} at {values['strongest']}"
    if values.get("amplitude_ratio", 0) > _RISE_WORTH_TELLING:
        text += f", {_coarse(values['amplitude_ratio'])}{USUAL_AMPLITUDE}"
    elif "amplitude" in values:
        text += f", {values['amplitude']:.0f} µV RMS"
    return text, values


def _coarse(value: float) -> str:
    """To the nearest half below 4, and to the nearest whole number above."""
    return f"{round(2 * value) / 2:g}" if value < 4 else f"{value:.0f}"


def describe_location(names: list[str]) -> tuple[str, dict[str, str]]:
    """Some channels in a few words, and the value ``side`` if their labels tell it."""
    text = list_names(names, _CHANNELS_NAMED)
    found = _side_of(names)
    return (f"{text} ({found})", {"side": found}) if found else (text, {})


def _parts_met(condition: RunningCondition, step: int, channels: Mask) -> dict[str, RunningCondition]:
    """Every part of an ``all``. Of an ``any``, the one part that most of the channels meet."""
    if condition.settings.any is None:
        return condition.parts
    best = max(condition.parts, key=lambda key: int((condition.parts[key].met[step] & channels).sum()))
    return {best: condition.parts[best]}


def evidence(
    condition: RunningCondition,
    key: str,
    step: int,
    channels: Mask,
    inputs: RuleInputs,
    baselines: Mapping[str, Baseline],
) -> Iterator[dict[str, Any]]:
    """One entry for each limit, with the median over the channels that are past it."""
    settings = condition.settings
    if (channels & condition.met_now[step]).any():
        channels = channels & condition.met_now[step]
    elif (channels & condition.met[step]).any():
        channels = channels & condition.met[step]
    for name, part in _parts_met(condition, step, channels).items():
        yield from evidence(part, f"{key}.{name}".lstrip("."), step, channels, inputs, baselines)
    if settings.artefacts:
        bits = np.bitwise_or.reduce(inputs.artefacts[step, channels])
        flagged = [name for name in settings.artefacts if bits & artefact_bits([name])]
        yield {"part": key, "artefacts": flagged or list(settings.artefacts)}
    elif settings.measure and (value := _median(condition.values[step], channels)) is not None:
        entry = {"part": key, "measure": settings.measure, "value": value}
        for name, limit in zip(("above", "below"), condition.limits, strict=True):
            if limit is not None:
                entry[name] = _rounded(limit)
        if settings.baseline != "none":
            level = _median(baselines[settings.measure].levels, channels)
            entry |= {"baseline": settings.baseline, "baseline_level": level}
        yield entry


def _median(row: Floats, channels: Mask) -> float | None:
    known = [value for value in row[channels].tolist() if math.isfinite(value)]
    return _rounded(float(np.median(known))) if known else None


def _rounded(value: float) -> float:
    """Four significant digits. The result is finite, as JSON has no infinity."""
    return float(f"{np.clip(value, -1e300, 1e300):.4g}")


def _side_of(names: list[str]) -> str | None:
    sides = [side(name) for name in names]
    left = sides.count("left")
    right = sides.count("right")
    if not left + right:
        return "midline" if "midline" in sides else None
    if max(left, right) < _ONE_SIDED_FRACTION * (left + right):
        return "bilateral"
    return "left" if left > right else "right"
