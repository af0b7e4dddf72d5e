"""The report's section on neurofeedback, from ``feedback.csv``. ``feedback.html`` lays it out."""

import math
from array import array
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from matplotlib.patches import Patch

from entrowatch.monitor.feedback.files import read_feedback
from entrowatch.monitor.feedback.protocol import SET_THRESHOLD
from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.feedback.summary import BlockSummary, summarise_blocks
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.report import drawing, numbers
from entrowatch.monitor.report.findings import SummaryTile
from entrowatch.monitor.report.methods import reference_text
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.feedback import reward_text, score_range, score_text
from entrowatch.monitor.viewmodel.text import length_text, names_text, one_line, percent_text
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.monitor.viewmodel.trends import Bins
from entrowatch.streamer.errors import InputError

_MAX_BINS = 1000
_MAX_ROWS = 20
_LABEL_CHARACTERS = 130
"""So many fit across the figure."""
_COLOURS = {
    "Reward": "#2fae74",
    "No reward": "#b9c2cf",
    "Paused": "#ffc233",
    "Calibrating": "#9b86e8",
    "Rest": "#dfe9f5",
}
_CALIBRATION_HEADINGS = "Calibration", "With a score", "Rewarded", "Mean score"
_BLOCK_HEADINGS = "Block", "Kind", "Length", "Paused", "Rewarded", "Rewards", "Mean score", "Own score", "Threshold"
_REWARD, _NO_REWARD, _PAUSED, _CALIBRATING, _REST = range(5)
_AFTER_BLINK_SECONDS = 1.0
_SUSPICIOUS_EXCESS = 0.2
_FEWEST_SECONDS = 5.0
"""A share of rewards is pointed out if it exceeds the usual one by that much, in at least this many seconds."""


@dataclass
class _Calibrated:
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
    headings: tuple[str, ...] = ()
    rows: list[tuple[float, tuple[str, ...]]] = field(default_factory=list)
    """The start and the cells of each block of the protocol. Without a protocol, there is one for each calibration."""
    artefacts: list[tuple[str, ...]] = field(default_factory=list)
    """With blinks, with muscle and otherwise: the time, the share that was paused, and the share rewarded."""
    verdict: str = ""
    """Whether the rewards follow those artefacts."""
    pauses: list[tuple[str, str]] = field(default_factory=list)
    """The commonest reasons for a pause, each with its total time."""
    left_out: list[tuple[str, str]] = field(default_factory=list)
    """The channels that were left out longest, each with its total time."""


class _Totals:
    """Adds up the steps of a run. It keeps a few numbers of each, for the figure and the artefacts."""

    def __init__(self) -> None:
        self.times = array("d")
        self.scores = array("d")
        self.own_scores = array("d")
        self.thresholds = array("d")
        self.blinks = array("d")
        self.muscle = array("q")
        self.is_calibrated = array("b")
        self.kinds = array("b")
        """Indices of ``_COLOURS``."""
        self.calibrations: list[_Calibrated] = []
        self.pauses: Counter[str] = Counter()
        self.left_out: Counter[str] = Counter()
        self._progress = 0.0

    def add(self, step: Feedback) -> Feedback:
        if self._begins_calibration(step):
            self.calibrations.append(_Calibrated(step.time))
        block = self.calibrations[-1]
        if block.calibrated is None and (step.progress >= 1 or step.state == "running"):
            block.calibrated = step.time
        if math.isfinite(step.score):
            block.scored += 1
            block.rewarded += step.reward
            block.score_sum += step.score
        self.times.append(step.time)
        self.scores.append(step.score)
        self.own_scores.append(step.own_score)
        self.thresholds.append(step.threshold)
        self.blinks.append(math.nan if step.blink is None else step.blink)
        self.muscle.append(step.muscle)
        self.is_calibrated.append(step.progress >= 1)
        self.kinds.append(_kind_of(step))
        self.left_out.update(step.left_out)
        if step.state == "artefact":
            self.pauses[step.reason or "not saved"] += 1
        return step

    def _begins_calibration(self, step: Feedback) -> bool:
        """A calibration starts again on a command, and when the device changes."""
        has_started_again = step.progress < self._progress
        self._progress = step.progress
        # A run of release 0.1.0 has no progress.
        is_calibrating = math.isnan(step.progress) and step.state == "calibrating"
        return not self.calibrations or has_started_again or (is_calibrating and self.calibrations[-1].scored > 0)


def _kind_of(step: Feedback) -> int:
    if step.state == "running":
        return _REWARD if step.reward else _NO_REWARD
    return {"calibrating": _CALIBRATING, "rest": _REST}.get(step.state, _PAUSED)


def feedback_findings(run: Run, clock: Clock, end: float) -> FeedbackFindings | None:
    """The section for a run that ends at the run time ``end``, or None if it had no feedback."""
    settings = run.settings.feedback
    if not settings.enabled:
        return None
    totals = _Totals()
    step_seconds = run.settings.analysis.step_seconds
    try:
        blocks = list(summarise_blocks(map(totals.add, read_feedback(run.path)), settings, step_seconds))
    except InputError as error:
        return FeedbackFindings(problem=str(error))
    if not totals.times:
        return FeedbackFindings(problem="It has no steps")
    if blocks:
        rows = [(block.start, _describe_block(block, settings)) for block in blocks]
    else:
        rows = [(each.start, _describe_calibration(run, each)) for each in totals.calibrations]
    artefacts, verdict = _rewards_and_artefacts(run, totals, blocks)

    def longest(counts: Counter[str]) -> list[tuple[str, str]]:
        return [(name, length_text(count * step_seconds)) for name, count in counts.most_common(_MAX_ROWS)]

    return FeedbackFindings(
        tiles=_tiles(run, totals),
        protocol=_protocol(run, blocks, bool(totals.left_out)),
        picture=_draw(run, totals, blocks, clock, end),
        headings=_BLOCK_HEADINGS if blocks else _CALIBRATION_HEADINGS,
        rows=rows[: 5 * _MAX_ROWS],
        artefacts=artefacts,
        verdict=verdict,
        pauses=longest(totals.pauses),
        left_out=longest(totals.left_out),
    )


def _tiles(run: Run, totals: _Totals) -> list[SummaryTile]:
    step_seconds = run.settings.analysis.step_seconds
    scored = sum(block.scored for block in totals.calibrations)
    paused = totals.pauses.total()
    outside_rest = max(1, len(totals.kinds) - totals.kinds.count(_REST))
    pause_tile = SummaryTile("Paused", percent_text(paused / outside_rest), length_text(paused * step_seconds))
    if not scored:
        return [SummaryTile("Rewarded", "–", "no step had a score"), pause_tile]
    rewarded = sum(block.rewarded for block in totals.calibrations)
    mean = sum(block.score_sum for block in totals.calibrations) / scored
    settings = run.settings.feedback
    return [
        SummaryTile(
            "Rewarded", percent_text(rewarded / scored), f"of {length_text(scored * step_seconds)} with a score"
        ),
        SummaryTile("Mean score", score_text(mean, settings), "z-score" if settings.scale == "z" else "percentile"),
        pause_tile,
    ]


def _protocol(run: Run, blocks: list[BlockSummary], has_left_out: bool) -> str:
    settings = run.settings.feedback
    channels = names_text(settings.channels) if settings.channels else "all channels"
    exception = ", except while one was left out" if has_left_out else ""
    text = f"The reward was for {reward_text(settings)}, in the mean of {channels}{exception}."
    if (definition := run.settings.feedback_definition) != settings.measure:
        text += f" The measure was {definition}."
    if reference := run.settings.analysis.reference:
        text += f" The reference was {reference_text(reference)}."
    if settings.target_rate:
        text += (
            f" The threshold then adapted to the last {settings.adapt_over:g} s of scores, to reward"
            f" {percent_text(settings.target_rate)} of them."
        )
    if changes := sum(command.action == SET_THRESHOLD for command in run.commands):
        text += f" The threshold was set {'once' if changes == 1 else f'{changes} times'} during the run."
    if any(block.kind == "sham" for block in blocks):
        source = "those of an earlier run" if settings.sham_scores else "the participant's earlier ones, backwards"
        text += f" In the sham blocks, the scores were {source}."
    elif settings.sham_scores and not blocks:
        text += " This was sham feedback: the scores and rewards are those of an earlier run."
    return text


def _describe_block(block: BlockSummary, settings: FeedbackSettings) -> tuple[str, ...]:
    paused = percent_text(block.paused) if math.isfinite(block.paused) else "–"
    rewards = (percent_text(block.rewarded), str(block.rewards)) if block.scored else ("–", "–")
    means = block.score, block.own_score, block.threshold
    scores = (score_text(mean, settings) if math.isfinite(mean) else "–" for mean in means)
    return block.name, block.kind, length_text(block.end - block.start), paused, *rewards, *scores


def _rewards_and_artefacts(run: Run, totals: _Totals, blocks: list[BlockSummary]) -> tuple[list[tuple[str, ...]], str]:
    """The table and its verdict, from the real feedback. A sham's rewards follow nothing that the participant does."""
    times, kinds, blinks, muscle = map(np.array, (totals.times, totals.kinds, totals.blinks, totals.muscle))
    is_real = (kinds <= _PAUSED) & (np.array(totals.is_calibrated) > 0) & np.isfinite(totals.thresholds)
    is_real &= bool(blocks) or not run.settings.feedback.sham_scores
    for block in blocks:
        is_real &= (block.kind != "sham") | (times <= block.start) | (times > block.end)
    if not (is_real & (kinds != _PAUSED)).any():
        return [], ""
    since_blink = times - np.maximum.accumulate(np.where(blinks == 1, times, -np.inf))
    usual = int(np.median(muscle[is_real]))
    groups = {
        "with a blink in the window": blinks == 1,
        "in the second after that": (since_blink > 0) & (since_blink <= _AFTER_BLINK_SECONDS),
        f"with muscle on more channels than the usual {usual}" if usual else "with muscle anywhere": muscle > usual,
    }
    sees_blinks = bool(np.isfinite(blinks[is_real]).any())
    groups = dict(list(groups.items())[0 if sees_blinks else 2 :])
    groups["otherwise"] = ~np.any(list(groups.values()), axis=0)
    step_seconds = run.settings.analysis.step_seconds
    rows: list[tuple[str, ...]] = []
    shares = {}
    for name, group in groups.items():
        rewarded, unrewarded, paused = np.bincount(kinds[group & is_real], minlength=3).tolist()
        scored = rewarded + unrewarded
        parts = (paused, scored + paused), (rewarded, scored)
        cells = (percent_text(part / whole) if whole else "–" for part, whole in parts)
        rows.append((name.capitalize(), length_text((scored + paused) * step_seconds), *cells))
        shares[name] = rewarded / scored if scored * step_seconds >= _FEWEST_SECONDS else math.nan
    if favoured := [name for name, share in shares.items() if share > shares["otherwise"] + _SUSPICIOUS_EXCESS]:
        verdict = f"Artefacts may have earned rewards, which were more frequent {', and '.join(favoured)}."
    elif math.isnan(shares["otherwise"]):
        verdict = "There was too little clean feedback to tell whether rewards follow artefacts."
    else:
        verdict = f"Rewards were not clearly more frequent with {'blinks or ' if sees_blinks else ''}muscle."
    return rows, verdict + ("" if sees_blinks else " Blinks could not be seen, and may have earned rewards.")


def _describe_calibration(run: Run, block: _Calibrated) -> tuple[str, ...]:
    if block.calibrated is None:
        return "not completed", "", "", ""
    took = "saved earlier" if block.calibrated == block.start else length_text(block.calibrated - block.start)
    if not block.scored:
        return took, "none", "", ""
    scored = length_text(block.scored * run.settings.analysis.step_seconds)
    mean = score_text(block.score_sum / block.scored, run.settings.feedback)
    return took, scored, percent_text(block.rewarded / block.scored), mean


def _draw(run: Run, totals: _Totals, blocks: list[BlockSummary], clock: Clock, end: float) -> drawing.Picture:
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

    def mean_by_bin(values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return sum_by_bin(np.nan_to_num(values)) / sum_by_bin(np.isfinite(values) * 1.0)

    figure, (score_panel, state_panel) = drawing.stacked_panels([1.7, 0.9])
    centres = (edges[:-1] + edges[1:]) / 2
    means = mean_by_bin(scores)
    own_scores = np.array(totals.own_scores)
    unseen = mean_by_bin(np.where(own_scores == scores, np.nan, own_scores))
    if np.isfinite(unseen).any():
        score_panel.plot(centres, unseen, color=_COLOURS["Calibrating"], linewidth=0.6, label="Own, not shown")
    score_panel.plot(centres, means, color=LIGHT.text, label="Score")
    thresholds = np.nan_to_num(np.array(totals.thresholds), nan=settings.limit)
    score_panel.plot(centres, mean_by_bin(thresholds), color=LIGHT.good, linestyle="--", label="Threshold")
    for block in blocks[: 5 * _MAX_ROWS]:
        score_panel.axvline(block.start, color=LIGHT.muted, linewidth=0.6)
        if (room := int(_LABEL_CHARACTERS * (block.end - block.start) / end)) > 3:
            label = " " + one_line(block.name, room)
            score_panel.text(block.start, 0.98, label, transform=score_panel.get_xaxis_transform(), va="top", size=7)
    shown = np.concatenate((means, unseen, score_range(settings), thresholds))
    score_panel.set(title="Score", ylabel=settings.scale, ylim=(np.nanmin(shown), np.nanmax(shown)))
    drawing.legend(score_panel)
    kinds = np.array(totals.kinds)
    bottom = np.zeros(len(means))
    for kind, (name, colour) in enumerate(_COLOURS.items()):
        top = bottom + sum_by_bin((kinds == kind) * 1.0) / steps_per_bin
        state_panel.stairs(top, edges, baseline=bottom, fill=True, color=colour, linewidth=0)
        numbers.record(state_panel, name, centres, top - bottom)
        bottom = top
    state_panel.set(title="State", ylim=(0, 1), yticks=[])
    drawing.legend(state_panel, [Patch(color=colour, label=name) for name, colour in _COLOURS.items()])
    drawing.time_axis([score_panel, state_panel], clock, 0.0, end)
    averaged = f"Each point covers {length_text(steps_per_bin * step_seconds)}. " if steps_per_bin > 1 else ""
    return drawing.render(figure, "Feedback", f"{averaged}Where the state is white, there was no EEG.")
