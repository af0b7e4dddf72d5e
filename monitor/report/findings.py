"""The words and tables of the page: the summary, its caveats, channel quality, the log and the settings."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.settings import Condition
from entrowatch.monitor.report.episodes import Episode
from entrowatch.monitor.report.overview import FAULTS, USABLE, Overview
from entrowatch.monitor.report.samples import Samples
from entrowatch.monitor.report.text import Times, counted, length_text, listed, share_text
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.viewmodel.rows import by_side

MOST_CHANNELS = 32
_WELL_MONITORED = 0.9
_MOST_MISSED = 300.0
"""Seconds that a long run may miss without a warning."""
_HOUR = 3600.0
_UNSET = {field.name: field.default for field in fields(Condition)}


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str
    tone: str = ""
    """``alarm``, ``warning`` or none. Nothing is ever green: no alert is not a finding of health."""


def tiles(episodes: Sequence[Episode], overview: Overview) -> list[Tile]:
    span, monitored = overview.stop, overview.monitored
    share = monitored / span if span else 0.0
    seizures = [episode for episode in episodes if episode.is_seizure]
    technical = [episode for episode in episodes if episode.raised.kind == "technical"]
    others = [e for e in episodes if e.raised.kind != "technical" and not e.is_seizure]
    if seizures:
        total, longest = sum(episode.length for episode in seizures), max(episode.length for episode in seizures)
        detail = "at least " * any(episode.unseen_end for episode in seizures) + length_text(total)
        detail += f" in all, the longest {length_text(longest)}" * (len(seizures) > 1)
        detail += f"; burden {share_text(worst_hour(seizures))} in the worst hour" * (span >= _HOUR)
    else:
        detail = f"in {length_text(monitored)} monitored" if monitored else "nothing was monitored"
    watched = f"{length_text(monitored)} of {length_text(span)}"
    return [
        Tile(
            "Seizure alerts", f"{len(seizures):,}" if seizures or monitored else "–", detail, "alarm" * bool(seizures)
        ),
        Tile("Monitored", share_text(share), watched, "warning" * _missed_much(overview)),
        Tile("Other EEG alerts", f"{len(others):,}", _commonest(others), "warning" * bool(others)),
        Tile("Technical alerts", f"{len(technical):,}", _commonest(technical)),
    ]


def worst_hour(seizures: Sequence[Episode]) -> float:
    """The largest share of any 60 minutes. Among the worst hours there is one that begins with a seizure."""
    worst = 0.0
    for number, first in enumerate(seizures):
        total, stop = 0.0, first.start + _HOUR
        while number < len(seizures) and seizures[number].start < stop:
            total, number = total + min(seizures[number].stop, stop) - seizures[number].start, number + 1
        worst = max(worst, total)
    return worst / _HOUR


def caveats(run: Run, episodes: Sequence[Episode], overview: Overview, samples: Samples, at: Times) -> Iterator[str]:
    """What the reader has to know before trusting the counts."""
    if run.source is None:
        yield "No samples arrived, so nothing was monitored."
    elif not overview.monitored:
        yield "Nothing was monitored: the signal was too short, flat, missing or unusable throughout."
    elif _missed_much(overview):
        missed = length_text(overview.stop - overview.monitored)
        yield f"{missed} were not monitored. An event in that time may have gone unseen."
    if overview.channels and not (overview.measures or overview.has_flags):
        yield "The run stores no measures, so monitored means only that samples arrived."
    if not run.header["finished"]:
        yield f"The run did not end cleanly, or is still going. Nothing is known after {at(run.duration)}."
    for episode in episodes:
        if episode.raised.rule == "stream_lost" and episode.cleared is None:
            yield f"The stream was lost at {at(episode.start)} and never came back. Later time is not counted here."
        elif episode.is_seizure and episode.cleared is None:
            yield f"The seizure alert of {at(episode.raised.time)} still stood when the run ended."
    if run.file and samples.recording and samples.recording.duration > run.duration + 1:
        yield f"Only the first {length_text(run.duration)} of {length_text(samples.recording.duration)} were analysed."
    if run.source and samples.problem:
        yield f"No EEG is shown: {samples.problem}."
    if SEIZURE_RULE not in run.settings.rules or not run.settings.rules[SEIZURE_RULE].enabled:
        yield "The seizure rule was switched off at the start."
    if changes := sum(command.action == "set" for command in run.commands):
        yield f"The rules were changed during the run ({counted(changes, 'change')}; see Notes and changes)."
    if overview.channels_changed:
        yield "The channels changed during the run. Trends before and after are of different sets of channels."
    if unknown := [channel.name for channel in run.measured.channels if not channel.scale] if run.measured else []:
        yield f"The unit of {listed(unknown, 6)} is unknown: amplitudes are not in µV, and limits in µV did not apply."


def channel_quality(overview: Overview) -> list[tuple[str, list[str]]]:
    """For each channel, or the worst of many: the share of the run that was usable, then that of each fault."""
    channels = [row.label for row in by_side(overview.channels)]
    if not channels:
        return []
    states = [USABLE, *FAULTS] if overview.has_flags else [USABLE]
    shares = [overview.seconds(state, channels).sum(axis=1) / overview.stop for state in states]
    worst = sorted(
        sorted(range(len(channels)), key=lambda n: (shares[0][n], -sum(s[n] for s in shares[1:])))[:MOST_CHANNELS]
    )
    return [(channels[n], [share_text(min(1, s[n])) if s[n] or s is shares[0] else "" for s in shares]) for n in worst]


def totals(episodes: Sequence[Episode]) -> list[tuple[str, int, float]]:
    """The title, the count and the seconds of each kind."""
    lengths = defaultdict(list)
    for episode in episodes:
        lengths[episode.title].append(episode.length)
    return [(title, len(each), sum(each)) for title, each in lengths.items()]


def notes(run: Run) -> list[tuple[float, str, str]]:
    """The time, the kind and the text of each note and each change to a rule."""
    values, entries = dict(_flattened(settings_to_table(run.settings))), []
    for command in run.commands:
        details = command.details
        if command.action == "note":
            entries.append((details.get("at", command.time), "Note", str(details.get("text", ""))))
        elif command.action == "set":
            key, value = str(details.get("key")), _toml(details.get("value"))
            entries.append((command.time, "Change", f"{key}: {values.get(key, 'not set')} → {value}"))
            values[key] = value
    return sorted(entries, key=lambda entry: entry[0])


def changed_settings(run: Run) -> list[tuple[str, str, str]]:
    """The key, the value and the default of each setting that differed from it at the start."""
    used, usual = (dict(_flattened(settings_to_table(each))) for each in (run.settings, load_settings()))
    keys = [key for key in {**used, **usual} if used.get(key) != usual.get(key) and "baseline.levels" not in key]
    keys = [key for key in keys if any(_is_set(key, each[key]) for each in (used, usual) if key in each)]
    return [(key, used.get(key, "not set"), usual.get(key, "not set")) for key in keys]


def all_settings(run: Run) -> dict[str, str]:
    """One line for each table. The keys of a condition that were not given are left out."""
    tables = defaultdict(list)
    for key, value in _flattened(settings_to_table(run.settings)):
        table, _, name = key.rpartition(".")
        if table and _is_set(key, value):
            tables[table].append(f"{name} = {value}")
    return {table: ", ".join(tables[table]) for table in sorted(tables)}


def _missed_much(overview: Overview) -> bool:
    return overview.monitored <= max(_WELL_MONITORED * overview.stop, overview.stop - _MOST_MISSED)


def _is_set(key: str, value: str) -> bool:
    return not key.startswith("rules.") or value != _toml(_UNSET.get(key.rpartition(".")[2]))


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        yield from _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, _toml(value))]


def _toml(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _commonest(episodes: Sequence[Episode]) -> str:
    counts = Counter(episode.title for episode in episodes).most_common()
    return listed([title + f" ({count})" * (len(counts) > 1) for title, count in counts], 2)
