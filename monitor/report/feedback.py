"""The report's section on neurofeedback, from ``feedback.csv``. ``feedback.html`` lays it out."""

import math
from array import array
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from matplotlib.patches import Patch

from entrowatch.monitor.feedback.files import read_feedback
from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.report import drawing, numbers
from entrowatch.monitor.report.findings import SummaryTile
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.feedback import reward_text, score_range, score_text
from entrowatch.monitor.viewmodel.text import length_text, names_text, percent_text
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.monitor.viewmodel.trends import Bins
from entrowatch.streamer.errors import InputError

_MAX_BINS = 1000
_MAX_ROWS = 20
_COLOURS = {"Reward": "#2fae74", "No reward": "#b9c2cf", "Paused": "#ffc233", "Calibrating": "#9b86e8"}


@dataclass
class FeedbackBlock:
    """A calibration, and the feedback that was scored against it. Times are run times in seconds."""

    start: float
    calibrated: float | None = None
    """When the calibration was complete, if it ever was. It equals ``start`` for one that was saved earlier."""
    scored: int = 0
    """The number of steps with a score."""
    rewarded: int = 0
    score_sum: float = 0.0


@dataclass
class FeedbackFindings:
    problem: str = ""
    """Why ``feedback.csv`` cannot be read. There is then nothing else."""
    tiles: list[SummaryTile] = field(default_factory=list)
    protocol: str = ""
    picture: drawing.Picture | None = None
    blocks: list[tuple[float, str, str, str, str]] = field(default_factory=list)
    """For each calibration: its start, how long it took, the time scored, the share rewarded and the mean score."""
    pauses: list[tuple[str, str]] = field(default_factory=list)
    """The commonest reasons for a pause, each with its total time."""
    left_out: list[tuple[str, str]] = field(default_factory=list)
    """The channels that were left out longest, each with its total time."""


class _Totals:
    """Adds up the steps of a run. It keeps 17 bytes of each, for the figure."""

    def __init__(self) -> None:
        self.times = array("d")
        self.scores = array("d")
        self.kinds = array("b")
        """Indices of ``_COLOURS``."""
        self.blocks: list[FeedbackBlock] = []
        self.pauses: Counter[str] = Counter()
        self.left_out: Counter[str] = Counter()
        self._progress = 0.0

    def add(self, step: Feedback) -> None:
        if self._begins_block(step):
            self.blocks.append(FeedbackBlock(step.time))
        block = self.blocks[-1]
        if block.calibrated is None and (step.progress >= 1 or step.state == "running"):
            block.calibrated = step.time
        if math.isfinite(step.score):
            block.scored += 1
            block.rewarded += step.reward
            block.score_sum += step.score
        self.times.append(step.time)
        self.scores.append(step.score)
        self.kinds.append(_kind_of(step))
        self.left_out.update(step.left_out)
        if step.state == "artefact":
            self.pauses[step.reason or "not saved"] += 1

    def _begins_block(self, step: Feedback) -> bool:
        """A calibration starts again on a command, and when the device changes."""
        has_started_again = step.progress < self._progress
        self._progress = step.progress
        # A run of release 0.1.0 has no progress.
        is_calibrating_again = math.isnan(step.progress) and step.state == "calibrating" and self._has_scored
        return not self.blocks or has_started_again or is_calibrating_again

    @property
    def _has_scored(self) -> bool:
        return bool(self.blocks and self.blocks[-1].scored)


def _kind_of(step: Feedback) -> int:
    if step.state == "running":
        return 0 if step.reward else 1
    return 3 if step.state == "calibrating" else 2


def feedback_findings(run: Run, clock: Clock, end: float) -> FeedbackFindings | None:
    """The section for a run that ends at the run time ``end``, or None if it had no feedback."""
    settings = run.settings.feedback
    if not settings.enabled:
        return None
    totals = _Totals()
    try:
        for step in read_feedback(run.path):
            totals.add(step)
    except InputError as error:
        return FeedbackFindings(problem=str(error))
    if not totals.times:
        return FeedbackFindings(problem="It has no steps")
    step_seconds = run.settings.analysis.step_seconds

    def longest(counts: Counter[str]) -> list[tuple[str, str]]:
        return [(name, length_text(count * step_seconds)) for name, count in counts.most_common(_MAX_ROWS)]

    return FeedbackFindings(
        tiles=_tiles(run, totals),
        protocol=_protocol(run, bool(totals.left_out)),
        picture=_draw(run, totals, clock, end),
        blocks=[(block.start, *_describe_block(run, block)) for block in totals.blocks[: 5 * _MAX_ROWS]],
        pauses=longest(totals.pauses),
        left_out=longest(totals.left_out),
    )


def _tiles(run: Run, totals: _Totals) -> list[SummaryTile]:
    step_seconds = run.settings.analysis.step_seconds
    scored = sum(block.scored for block in totals.blocks)
    paused = totals.pauses.total()
    pause_tile = SummaryTile("Paused", percent_text(paused / len(totals.times)), length_text(paused * step_seconds))
    if not scored:
        return [SummaryTile("Rewarded", "–", "no step had a score"), pause_tile]
    rewarded = sum(block.rewarded for block in totals.blocks)
    mean = sum(block.score_sum for block in totals.blocks) / scored
    settings = run.settings.feedback
    return [
        SummaryTile(
            "Rewarded", percent_text(rewarded / scored), f"of {length_text(scored * step_seconds)} with a score"
        ),
        SummaryTile("Mean score", score_text(mean, settings), "z-score" if settings.scale == "z" else "percentile"),
        pause_tile,
    ]


def _protocol(run: Run, has_left_out: bool) -> str:
    settings = run.settings.feedback
    channels = names_text(settings.channels) if settings.channels else "all channels"
    exception = ", except while one was left out" if has_left_out else ""
    text = f"The reward was for {reward_text(settings)}, in the mean of {channels}{exception}."
    if settings.sham_scores:
        text += " This was sham feedback: the scores and rewards are those of an earlier run."
    return text


def _describe_block(run: Run, block: FeedbackBlock) -> tuple[str, str, str, str]:
    if block.calibrated is None:
        return "not completed", "", "", ""
    took = "saved earlier" if block.calibrated == block.start else length_text(block.calibrated - block.start)
    if not block.scored:
        return took, "none", "", ""
    scored = length_text(block.scored * run.settings.analysis.step_seconds)
    mean = score_text(block.score_sum / block.scored, run.settings.feedback)
    return took, scored, percent_text(block.rewarded / block.scored), mean


def _draw(run: Run, totals: _Totals, clock: Clock, end: float) -> drawing.Picture:
    settings = run.settings.feedback
    step_seconds = run.settings.analysis.step_seconds
    times = np.array(totals.times)
    scores = np.array(totals.scores)
    end = max(end, times[-1], step_seconds)
    steps_per_bin = math.ceil(end / step_seconds / _MAX_BINS)
    bins = Bins(times - step_seconds / 2, steps_per_bin * step_seconds, _MAX_BINS + 1)
    edges = np.arange(bins.numbers[-1] + 2) * steps_per_bin * step_seconds

    def sum_by_bin(values: Floats) -> Floats:
        return np.asarray(np.bincount(bins.numbers, bins.sums(values)), np.float64)

    figure, (score_panel, state_panel) = drawing.stacked_panels([1.7, 0.6])
    has_score = np.isfinite(scores)
    with np.errstate(invalid="ignore"):
        means = sum_by_bin(np.where(has_score, scores, 0.0)) / sum_by_bin(has_score * 1.0)
    score_panel.plot((edges[:-1] + edges[1:]) / 2, means, color=LIGHT.text, label="Score")
    score_panel.axhline(settings.limit, color=LIGHT.good, linestyle="--", label="Threshold")
    low, high = score_range(settings)
    shown = np.concatenate((means[np.isfinite(means)], (low, high, settings.limit)))
    score_panel.set(title="Score", ylabel=settings.scale, ylim=(shown.min(), shown.max()))
    drawing.legend(score_panel)
    kinds = np.array(totals.kinds)
    bottom = np.zeros(len(means))
    for kind, (name, colour) in enumerate(_COLOURS.items()):
        top = bottom + sum_by_bin((kinds == kind) * 1.0) / steps_per_bin
        state_panel.stairs(top, edges, baseline=bottom, fill=True, color=colour, linewidth=0)
        numbers.record(state_panel, name, (edges[:-1] + edges[1:]) / 2, top - bottom)
        bottom = top
    state_panel.set(title="State", ylim=(0, 1), yticks=[])
    drawing.legend(state_panel, [Patch(color=colour, label=name) for name, colour in _COLOURS.items()])
    drawing.time_axis([score_panel, state_panel], clock, 0.0, end)
    averaged = f"Each point covers {length_text(steps_per_bin * step_seconds)}. " if steps_per_bin > 1 else ""
    return drawing.render(figure, "Feedback", f"{averaged}Where the state is white, there was no EEG.")
