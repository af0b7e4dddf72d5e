"""A saved run, read into arrays."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import Literal

import numpy as np

from entrowatch._arrays import Result, labels_of
from entrowatch._failures import LOG
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.engine.candidates import LONGEST_SECONDS, Candidate, CandidateFinder, without_alarm
from entrowatch.monitor.feedback.files import read_feedback
from entrowatch.monitor.feedback.summary import BlockSummary, summarise_blocks
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.integrity import warnings_about
from entrowatch.monitor.runs.measures_reader import StepsTable
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Marker


@dataclass(frozen=True)
class Verdict:
    """A patient alert with what a reviewer made of it, or a seizure that a reviewer added."""

    rule: str
    """The rule that raised it. For an added seizure, it is ``seizure``."""
    onset: float
    """In seconds from the first sample: the reviewer's onset, or else the monitor's."""
    end: float
    """In seconds from the first sample: the reviewer's end, or else the monitor's."""
    status: Literal["unreviewed", "confirmed", "rejected", "added"]
    """What the reviewer made of it."""
    reason: str
    """Why it was rejected, or an empty text."""
    alert_time: float | None
    """The ``time`` of the ``Alert`` that raised it, or None for an added seizure."""
    author: str = ""
    """Who gave the verdict, or an empty text if that is not known."""
    side: str = ""
    """The side that the reviewer gave a seizure, or an empty text. It is never the monitor's."""
    type: str = ""
    """The type that the reviewer gave a seizure, such as ``focal``, or an empty text."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedRun(Result):
    """A ``Result`` that was read from a run's folder, with the rest of what the folder holds."""

    markers: tuple[Marker, ...]
    """The markers and annotations, in order of time."""
    notes: tuple[Marker, ...]
    """What was typed during the run and in a review, in order of time."""
    verdicts: tuple[Verdict, ...]
    """One for each patient alert and each added seizure, in order of onset."""
    settings: Settings
    """The settings at the start. With them, ``analyze`` repeats the run."""
    started: datetime | None
    """The date and time of the first sample, if they are known."""
    duration: float
    """The seconds from the first sample to the last."""
    finished: bool
    """False if the run is still going on, or was cut short by a crash."""
    offline: bool
    """Whether the measures are those of ``analyze --offline``, whose ``times`` are the centres of the windows."""
    impression: str = ""
    """What the reviewer wrote about the whole run."""
    subject: str = ""
    """The code that was given as ``--subject``, or an empty text."""
    blocks: tuple[BlockSummary, ...] = ()
    """The blocks of a feedback protocol, in the order in which they were run. Each is summed up whole."""


def read_run(folder: str | os.PathLike[str], *, start: float = -math.inf, stop: float = math.inf) -> SavedRun:
    """Read the folder that ``watch``, ``analyze``, a live ``erp`` or a ``Monitor`` saved. Nothing is computed again.

    All the measures are held in memory, so use ``start`` and ``stop`` to read a part of a long run.

    Args:
        folder: The run's folder. The run need not have finished.
        start: Leave out what lies before this time, in seconds from the first sample.
        stop: Leave out what lies after this time.

    Returns:
        The measures, alerts, candidates, feedback, markers, notes and verdicts. If the channels changed during the run,
        it has all of them, with NaN for the time in which one was absent.

    Raises:
        InputError: The folder holds no run, or one of its files is damaged.
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"read_run takes the path of a run's folder, not {type(folder).__name__}")
    if not (isinstance(start, Real) and isinstance(stop, Real) and start <= stop):
        raise InputError(f"start and stop are seconds, with start first, not {start!r} and {stop!r}")
    run = Run(Path(folder))
    parts = list(run.steps(start, stop))
    steps = Steps.join(parts or [_no_steps(run)])
    selection = Selection(run.source, run.settings.input) if run.source else None
    feedback = list(read_feedback(run.path)) if run.settings.feedback.enabled else []
    blocks = summarise_blocks(feedback, run.settings.feedback, run.settings.analysis.step_seconds)
    for warning in filter(None, (*warnings_about(run), run.verdict_file.warning)):
        LOG.warning("%s", warning)
    return SavedRun(
        times=steps.times,
        channels=tuple(map(str, steps.channels)),
        labels=labels_of(steps.channels, selection) if selection else (),
        values=steps.values,
        alerts=tuple(alert for alert in run.alerts if start <= alert.time <= stop),
        feedback=tuple(step for step in feedback if start <= step.time <= stop),
        not_measured=dict(selection.not_measured) if selection else {},
        unknown_unit=selection.unknown_unit if selection else (),
        candidates=_candidates(run, parts, start, stop),
        markers=_between(run.markers, start, stop),
        notes=_between((note for note, _ in run.notes()), start, stop),
        verdicts=tuple(
            _verdict(event) for event in run.reviewed_events() if event.onset <= stop and event.end >= start
        ),
        settings=run.settings,
        started=run.started,
        duration=run.duration,
        finished=run.is_finished,
        offline=run.is_offline,
        impression=run.verdict_file.verdicts.impression_text,
        subject=run.subject,
        blocks=tuple(block for block in blocks if block.start <= stop and block.end >= start),
    )


def _no_steps(run: Run) -> Steps:
    channels = run.measured.channel_names if run.measured else ()
    names = StepsTable(run.path / "measures.csv").measure_names()
    return Steps(np.empty(0), channels, {name: np.empty((0, len(channels))) for name in names})


def _candidates(run: Run, parts: Iterable[Steps], start: float, stop: float) -> tuple[Candidate, ...]:
    """Those that reach into the span whose steps are ``parts``. They may begin before it, and end after it."""
    before = run.steps(start - LONGEST_SECONDS, start) if start > 0 else ()
    after = run.steps(stop, stop + LONGEST_SECONDS) if stop < run.duration else ()
    finder = CandidateFinder(run.settings, run.commands)
    found = [each for steps in chain(before, parts, after) for each in finder.add(steps)] + finder.finish()
    return tuple(each for each in without_alarm(found, run.alerts) if each.onset <= stop and each.end >= start)


def _between(markers: Iterable[Marker], start: float, stop: float) -> tuple[Marker, ...]:
    within = (marker for marker in markers if marker.time <= stop and marker.time + marker.duration >= start)
    return tuple(sorted(within, key=lambda marker: marker.time))


def _verdict(event: Event) -> Verdict:
    alert_time = event.alert.time if event.alert else None
    given = event.verdict
    side, type = (given.side, given.type) if given.is_accepted else ("", "")
    return Verdict(event.rule, event.onset, event.end, given.status, given.reason, alert_time, given.author, side, type)
