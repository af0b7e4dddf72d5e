"""The words and tables of the page: the summary, its caveats, channel quality, the log and the settings."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from entrowatch._alert_list import STREAM_LOST
from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.settings import Condition
from entrowatch.monitor.alerts.verdicts import accepted_seizures, counts_text, remaining_seizures, unreviewed_seizures
from entrowatch.monitor.engine.carry_over import MARK_CHANNEL
from entrowatch.monitor.report.overview import ARTEFACTS, USABLE, Overview
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.runs.integrity import warnings_about
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.diff import flatten, value_text
from entrowatch.monitor.settings.input import Selection, describe_not_measured
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import why_end_unseen
from entrowatch.monitor.viewmodel.text import count_text, join_nonempty, length_text, names_text, one_line, percent_text
from entrowatch.monitor.viewmodel.wording import change_text, mark_text

_MAX_QUALITY_ROWS = 32
_MAX_NAME_LENGTH = 80
# The page warns unless more than this fraction was monitored, and fewer than these seconds were not.
_MIN_MONITORED_FRACTION = 0.9
_MAX_UNMONITORED_SECONDS = 300.0
_MAX_ONE_SIDED_SECONDS = 30.0
_HOUR_SECONDS = 3600.0
_CONDITION_DEFAULTS = {field.name: field.default for field in fields(Condition)}


@dataclass(frozen=True)
class SummaryTile:
    """One of the numbers that sum up a run."""

    label: str
    value: str
    detail: str
    css_class: str = ""
    """``alarm``, ``warning`` or empty. No tile is green, because the absence of an alert does not show health."""


@dataclass(frozen=True)
class RuleChange:
    """A change to a rule at a run time, in words and with the key of its setting."""

    time: float
    text: str
    setting: str


@dataclass(frozen=True)
class TimeFormatter:
    """Turns run times into text. The date is included if the run, which lasts until ``end``, passes midnight."""

    clock: Clock
    end: float

    def __call__(self, time: float) -> str:
        if time < 0:
            return "before the start"
        if self.clock.date(0) == self.clock.date(self.end):
            return self.clock.text(time)
        return f"{self.clock.date(time)} {self.clock.text(time)}"


def summary_tiles(episodes: Sequence[Event], reviewed: Sequence[Event], overview: Overview) -> list[SummaryTile]:
    """The monitored time, the review, and the counts of alerts. Nothing is counted that nobody looked for."""
    run = overview.run
    seizures = [episode for episode in episodes if episode.is_seizure]
    technical = [episode for episode in episodes if episode.raised.kind == "technical"]
    others = [episode for episode in episodes if episode.raised.kind != "technical" and not episode.is_seizure]
    tiles = [] if run.is_experiment else [_monitored_tile(overview)]
    if is_reviewed := is_reviewed_for_seizures(run):
        tiles.append(_review_tile(reviewed, overview))
    if run.had_seizure_rule:
        tiles.append(_seizure_tile(seizures, overview, "" if is_reviewed and reviewed else "alarm"))
    if others or not run.is_experiment:
        label = "Other EEG alerts" if run.had_seizure_rule else "EEG alerts"
        tiles.append(SummaryTile(label, f"{len(others):,}", _commonest_titles(others), "warning" if others else ""))
    return [*tiles, SummaryTile("Technical alerts", f"{len(technical):,}", _commonest_titles(technical))]


def is_reviewed_for_seizures(run: Run) -> bool:
    """Whether the verdicts say anything of seizures. In a run without the seizure rule, those on its alerts do not."""
    verdicts = run.verdict_file.verdicts
    return verdicts.has_labels and bool(run.had_seizure_rule or verdicts.read_until or verdicts.added())


def identity(run: Run, name: str, reader: str, at: TimeFormatter) -> dict[str, str]:
    """Whose EEG it is, who read it, and when and from what source it was recorded, by label."""
    clock = at.clock
    time = f"{length_text(at.end)}; the start is not known, so times count from the first sample"
    if run.started:
        zones = dict.fromkeys(filter(None, (clock.zone(0), clock.zone(at.end))))
        time = f"{clock.date(0)} {clock.text(0)} to {at(at.end)}, {length_text(at.end)}"
        time += f" ({', then '.join(zones)})" if zones else ""
    source = one_line(name, _MAX_NAME_LENGTH)
    if info := run.measured:
        source += f", {count_text(len(info.channels), 'channel')} at {info.sampling_frequency:g} Hz"
    subject = one_line(run.subject, _MAX_NAME_LENGTH) or "not given"
    return {
        "Subject, bed" if run.settings.display.bed else "Subject": join_nonempty(
            " · ", subject, one_line(run.settings.display.bed or "", _MAX_NAME_LENGTH)
        ),
        "Reader": one_line(reader, _MAX_NAME_LENGTH) or "not given",
        "Time": time,
        "File" if run.file else "Stream": source,
    }


def worst_hour_burden(seizures: Sequence[tuple[float, float]]) -> float:
    """The largest fraction of any 60 minutes that seizures with these onsets and ends fill. They must be in order.

    Only hours that begin with a seizure are tried, because one of the worst hours always does.
    """
    onsets, ends = np.reshape(seizures, (-1, 2)).T
    seconds = ((ends[i:].clip(max=onset + _HOUR_SECONDS) - onsets[i:]).clip(0).sum() for i, onset in enumerate(onsets))
    return float(max(seconds, default=0.0)) / _HOUR_SECONDS


def caveats(
    run: Run, episodes: Sequence[Event], overview: Overview, samples: RunSamples, at: TimeFormatter
) -> Iterator[str]:
    """The sentences that the reader has to know before trusting the counts."""
    yield from (f"{warning}." for warning in warnings_about(run))
    yield from _coverage_caveats(run, episodes, overview, at)
    yield from _review_caveats(run, at)
    yield from _recording_caveats(run, samples)
    if run.had_seizure_rule and not run.settings.has_seizure_rule:
        yield "The seizure rule was switched off at the start."
    elif not (run.had_seizure_rule or run.is_experiment):
        yield "No rule looked for seizures."
    changes = sum(command.action == "set" for command in run.commands)
    if changes:
        yield f"The rules were changed during the run ({count_text(changes, 'change')}; see Notes and changes)."
    if overview.channels_changed:
        yield "The channels changed during the run. Trends before and after are of different sets of channels."
    not_measured = Selection(run.source, run.settings.input).not_measured if run.source else {}
    if not_measured:
        yield f"{describe_not_measured(not_measured)}."
    unscaled = [channel.name for channel in run.measured.channels if not channel.scale] if run.measured else []
    if unscaled:
        names = names_text(unscaled, 6)
        yield f"The unit of {names} is unknown: amplitudes are not in µV, and limits in µV did not apply."


def channel_quality(overview: Overview) -> list[tuple[str, list[str]]]:
    """For each channel, or the worst of many: the percentages of the run that were usable and had each artefact."""
    channels = overview.channels_by_side
    states = [USABLE, *ARTEFACTS] if overview.has_flags else [USABLE]
    fractions = np.column_stack([overview.seconds(state, channels).sum(axis=1) / overview.stop for state in states])
    worst_first = sorted(range(len(channels)), key=lambda index: (fractions[index, 0], -sum(fractions[index, 1:])))
    rows = []
    for index in sorted(worst_first[:_MAX_QUALITY_ROWS]):
        usable, *artefacts = fractions[index].clip(max=1)
        cells = [percent_text(fraction) if fraction else "" for fraction in artefacts]
        mark = ", marked as bad in the review" * (channels[index] in overview.run.verdict_file.verdicts.bad_channels)
        rows.append((channels[index] + mark, [percent_text(usable), *cells]))
    return rows


def totals_by_title(episodes: Sequence[Event]) -> list[tuple[str, int, float]]:
    lengths = defaultdict(list)
    for episode in episodes:
        lengths[episode.title].append(episode.length)
    return [(title, len(seconds), sum(seconds)) for title, seconds in lengths.items()]


def rule_changes(run: Run) -> list[RuleChange]:
    values = _texts_by_key(settings_to_table(run.settings))
    changes = []
    for command in run.commands:
        if command.action == MARK_CHANNEL:
            words = mark_text(command.details.get("channel"), command.details.get("bad"))
            changes.append(RuleChange(command.time, words, words))
        elif command.action == "set":
            key = str(command.details.get("key"))
            if key.count(".") == 1:  # A whole rule was added, replaced or removed.
                changes.append(RuleChange(command.time, change_text(command.details), key))
                values |= _texts_by_key(command.details.get("value") or {}, f"{key}.")
                continue
            old = values.get(key, "not set")
            values[key] = _toml_text(command.details.get("value"))
            old_words = old.strip('"')
            words = f"{change_text(command.details)} (was {old_words})"
            changes.append(RuleChange(command.time, words, f"{key}: {old} → {values[key]}"))
    return changes


def changed_settings(run: Run) -> list[tuple[str, str, str]]:
    """The key, the value and the default of each setting that differed from its default at the start."""
    used = _texts_by_key(settings_to_table(run.settings))
    defaults = _texts_by_key(settings_to_table(load_settings()))
    rows = []
    for key in used | defaults:
        if used.get(key) == defaults.get(key) or "baseline.levels" in key:
            continue
        if any(key in values and _is_given(key, values[key]) for values in (used, defaults)):
            rows.append((key, used.get(key, "not set"), defaults.get(key, "not set")))
    return rows


def all_settings(run: Run) -> dict[str, str]:
    """One line of settings for each table. The keys of a condition that were not given are left out."""
    tables = defaultdict(list)
    for key, value in _texts_by_key(settings_to_table(run.settings)).items():
        table, _, name = key.rpartition(".")
        if table and _is_given(key, value):
            tables[table].append(f"{name} = {value}")
    return {table: ", ".join(tables[table]) for table in sorted(tables)}


def _monitored_tile(overview: Overview) -> SummaryTile:
    if overview.stop and not overview.run.readiness.rules:
        return SummaryTile("Monitored", "–", "no rule about the patient was on")
    fraction = overview.monitored_seconds / overview.stop if overview.stop else 0.0
    detail = f"{length_text(overview.monitored_seconds)} of {length_text(overview.stop)}"
    return SummaryTile("Monitored", percent_text(fraction), detail, "warning" if _is_poorly_monitored(overview) else "")


def _seizure_tile(seizures: Sequence[Event], overview: Overview, css_class: str) -> SummaryTile:
    label = "Seizure alerts"
    watched = overview.run.readiness.watched_seconds(overview.start, overview.stop, SEIZURE_RULE)
    if not seizures and not watched:
        return SummaryTile(label, "–", "nothing was monitored")
    if not seizures:
        return SummaryTile(label, "0", f"in {length_text(watched)} monitored")
    lengths = [seizure.length for seizure in seizures]
    detail = length_text(sum(lengths))
    if any(why_end_unseen(seizure) for seizure in seizures):
        detail = f"at least {detail}"
    if len(seizures) > 1:
        detail += f" in all, the longest {length_text(max(lengths))}"
    if overview.stop >= _HOUR_SECONDS:
        detail += f"; {_burden_text([(seizure.start, seizure.stop) for seizure in seizures])}"
    return SummaryTile(label, f"{len(seizures):,}", detail, css_class)


def _review_tile(events: Sequence[Event], overview: Overview) -> SummaryTile:
    seizures = accepted_seizures(events)
    is_open = bool(unreviewed_seizures(events))
    details = [counts_text(event.verdict for event in events if event.is_seizure) or "none was added"]
    if seizures:
        details.append(f"{length_text(sum(seizure.duration for seizure in seizures))} in all")
    remaining = [(seizure.onset, seizure.end) for seizure in remaining_seizures(events)]
    if remaining and overview.stop >= _HOUR_SECONDS:
        details.append(_burden_text(remaining) + (", with those that have no verdict" if is_open else ""))
    if len(seizures) < sum(event.is_seizure and event.verdict.is_accepted for event in events):
        details.append("those that overlap count as one")
    if overview.run.verdict_file.verdicts.read_until >= overview.run.duration - 1:
        details.append("the whole EEG was read")
    css_class = "alarm" if seizures else ""
    count = f"≥ {len(seizures):,}" if is_open else f"{len(seizures):,}"
    return SummaryTile("Seizures after review", count, "; ".join(details), "warning" if is_open else css_class)


def _burden_text(seizures: Sequence[tuple[float, float]]) -> str:
    return f"burden {percent_text(worst_hour_burden(seizures))} in the worst hour"


def _commonest_titles(episodes: Sequence[Event]) -> str:
    counts = Counter(episode.title for episode in episodes)
    if len(counts) == 1:
        return names_text(list(counts))
    return names_text([f"{title} ({count})" for title, count in counts.most_common()], 2)


def _is_poorly_monitored(overview: Overview) -> bool:
    needed = max(_MIN_MONITORED_FRACTION * overview.stop, overview.stop - _MAX_UNMONITORED_SECONDS)
    return overview.monitored_seconds <= needed


def _coverage_caveats(run: Run, episodes: Sequence[Event], overview: Overview, at: TimeFormatter) -> Iterator[str]:
    if run.source is None:
        yield "No samples arrived, so nothing was monitored."
    elif not run.readiness.rules:
        if not run.is_experiment:
            yield "No rule about the patient was on, so no alert about the patient could be raised."
    elif not overview.monitored_seconds and (limitation := run.readiness.main_limitation(0, overview.stop)):
        yield f"Nothing was monitored. {limitation.headline}. {limitation.reason}."
    elif _is_poorly_monitored(overview):
        missed = length_text(overview.stop - overview.monitored_seconds)
        yield f"{missed} were not monitored. An event in that time may have gone unseen."
    stretches = run.readiness.stretches(0, overview.stop)
    one_sided = sum(stop - start for start, stop, each in stretches if each and each.state == "one_side")
    if one_sided > _MAX_ONE_SIDED_SECONDS:
        yield f"For {length_text(one_sided)} of the monitored time, one side of the head could not be seen."
    if run.lacks_readiness:
        yield "An earlier release saved this run. Monitored means only that half of the channels were usable."
    if not run.is_finished:
        yield f"The run did not end cleanly, or is still going. Nothing is known after {at(run.duration)}."
    for episode in episodes:
        if episode.raised.rule == STREAM_LOST and episode.cleared is None:
            yield f"The stream was lost at {at(episode.start)} and never came back. Later time is not counted here."
        elif episode.is_seizure and episode.cleared is None:
            yield f"The seizure alert of {at(episode.raised.time)} still stood when the run ended."


def _recording_caveats(run: Run, samples: RunSamples) -> Iterator[str]:
    if run.file and samples.recording and samples.recording.duration > run.duration + 1:
        yield f"Only the first {length_text(run.duration)} of {length_text(samples.recording.duration)} were analysed."
    if run.source and samples.problem:
        yield f"No EEG is shown: {samples.problem}."
    if run.file and samples.is_unverified:
        yield (
            f"{run.file.name} could not be verified as the file that was analysed, because the run stores no hash of"
            " it. Its channels, sampling frequency and length fit the run, so any EEG below is taken from it."
        )


def _review_caveats(run: Run, at: TimeFormatter) -> Iterator[str]:
    verdicts = run.verdict_file.verdicts
    if run.verdict_file.warning:
        yield f"{run.verdict_file.warning}."
    if verdicts.impression_text and verdicts.is_impression_stale:
        yield "Verdicts have changed since the impression was written."
    if bad := names_text(verdicts.bad_channels, 6):
        yield f"The review marks {bad} as bad. That changes no alert and no trend; only analysing again would."
    if not is_reviewed_for_seizures(run):
        return
    if unreviewed := unreviewed_seizures(run.reviewed_events()):
        yield f"The review is not finished: there is no verdict on {count_text(len(unreviewed), 'seizure alert')}."
    if verdicts.read_until < run.duration - 1:
        since = f" after {at(verdicts.read_until)}" if verdicts.read_until else ""
        yield f"The EEG between the alerts is not marked as read{since}, so the review may lack missed seizures."


def _is_given(key: str, value: str) -> bool:
    """False for a key of a rule's condition that merely has its default value."""
    name = key.rpartition(".")[2]
    return not key.startswith("rules.") or value != _toml_text(_CONDITION_DEFAULTS.get(name))


def _texts_by_key(table: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    return {key: _toml_text(value) for key, value in flatten(table, prefix)}


def _toml_text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else value_text(value)
