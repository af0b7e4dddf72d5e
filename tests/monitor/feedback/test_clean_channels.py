"""Scoring on the channels that are clean, from steps whose values and flags are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.monitor.feedback.calibration import Calibration
from entrowatch.monitor.feedback.protocol import Protocol
from entrowatch.monitor.feedback.scorer import Scorer, Signal
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer.errors import InputError

ANALYSIS = Analysis(step=0.3125, window=1.25)
NAMES = ("A", "B", "C")
TIMES = 0.3125 * np.arange(1, 481)
CALIBRATION_STEPS = 64


def steps_with(*spans, seed=0):
    """Channels with very different levels. Each span is a channel's name, a start and a stop of muscle activity."""
    values = np.random.default_rng(seed).normal([0, 10, 100], [1, 2, 5], (len(TIMES), 3))
    flags = np.zeros_like(values)
    for name, start, stop in spans:
        flags[(start <= TIMES) & (stop > TIMES), NAMES.index(name)] = Artefact.MUSCLE
    return Steps(TIMES, NAMES, {"entropy": values, "artefacts": flags})


def scorer_with(names=NAMES, **changes):
    settings = {"calibration": 20, "smoothing": 0, "leave_out": "unless_named", **changes}
    feedback = FeedbackSettings(enabled=True, **settings)
    signal = Signal(feedback.measure, ANALYSIS.window, np.eye(len(names), dtype=bool))
    return Scorer(feedback, ANALYSIS, names, signal, Protocol(feedback, ANALYSIS.step_seconds))


def between(feedback, start, stop):
    return [step for step in feedback if start <= step.time < stop]


def test_the_remaining_channels_are_scored_against_their_own_baseline():
    steps = steps_with(("C", 40, 80))
    feedback = scorer_with().update(steps)
    assert {(step.state, step.reason) for step in between(feedback, 40, 44)} == {("artefact", "muscle on C")}
    for start, stop, left_out, columns in [(25, 40, (), 3), (47, 90, ("C",), 2), (110, 150, (), 3)]:
        mean = steps["entropy"][:, :columns].mean(axis=1)
        baseline = mean[:CALIBRATION_STEPS]
        expected = (mean - baseline.mean())[(start <= TIMES) & (stop > TIMES)] / baseline.std(ddof=1)
        np.testing.assert_allclose([step.score for step in between(feedback, start, stop)], expected)
        assert {step.left_out for step in between(feedback, start, stop)} == {left_out}


@pytest.mark.parametrize(
    ("changes", "spoilt", "is_paused"),
    [
        ({}, "ABC", True),
        ({}, "AB", False),
        ({"leave_out": "never"}, "C", True),
        ({"channels": ("B", "C")}, "C", True),
        ({"channels": ("B", "C"), "leave_out": "always"}, "C", False),
    ],
)
def test_when_a_lasting_artefact_keeps_it_paused(changes, spoilt, is_paused):
    feedback = scorer_with(**changes).update(steps_with(*((name, 40, 150) for name in spoilt)))
    assert {step.state for step in between(feedback, 50, 150)} == {"artefact" if is_paused else "running"}


def test_a_channel_that_missed_the_calibration_returns_only_with_the_next():
    scorer = scorer_with()
    scorer.recalibrate(100)
    feedback = scorer.update(steps_with(("A", 0, 30)))
    assert {step.left_out for step in between(feedback, 6, 100)} == {("A",)}
    assert {(step.state, step.left_out) for step in between(feedback, 121, 150)} == {("running", ())}
    progress = [step.progress for step in between(feedback, 100.4, 120.5)]
    np.testing.assert_allclose(progress, np.arange(1, CALIBRATION_STEPS + 1) / CALIBRATION_STEPS)


SPANS = st.lists(st.tuples(st.sampled_from(NAMES), st.floats(0, 150), st.floats(0, 150)), max_size=8)


@given(SPANS, st.floats(0, 150), st.integers(0, len(TIMES)))
def test_no_score_comes_from_a_flagged_channel_and_an_early_command_changes_nothing(spans, command_time, early):
    steps = steps_with(*spans)

    def feedback_with_command_after(count):
        scorer = scorer_with(smoothing=0.5)
        parts = [
            Steps(TIMES[rows], NAMES, {name: steps[name][rows] for name in steps.values})
            for rows in (slice(count), slice(count, None))
        ]
        before = scorer.update(parts[0])
        scorer.recalibrate(command_time)
        return before + scorer.update(parts[1])

    due = int(np.searchsorted(TIMES, command_time + 0.01))
    feedback = feedback_with_command_after(due)
    assert repr(feedback) == repr(feedback_with_command_after(min(early, due)))
    for step, flags in zip(feedback, steps["artefacts"], strict=True):
        assert len(step.left_out) < len(NAMES)
        if step.state == "running":
            assert np.isfinite(step.score)
            assert {name for name, flag in zip(NAMES, flags, strict=True) if flag} <= set(step.left_out)


@pytest.mark.parametrize("scale", ["z", "percentile"])
def test_a_saved_calibration_gives_the_same_scores_from_the_first_step(scale):
    steps = steps_with(("C", 40, 80))
    first = scorer_with(scale=scale)
    original = first.update(steps)
    again = scorer_with(scale=scale, saved_calibration=first.calibration.to_text()).update(steps)
    assert again[0].state == "running"
    assert repr(again[CALIBRATION_STEPS:]) == repr(original[CALIBRATION_STEPS:])


def test_a_saved_calibration_is_matched_by_name_and_has_to_cover_the_named_channels():
    text = Calibration("entropy", 0, ANALYSIS, ("c", "a"), np.array([[99.0, -1], [101, 1]])).to_text()
    steps = steps_with()
    step = scorer_with(saved_calibration=text).update(steps)[0]
    assert step.left_out == ("B",)
    assert step.score == pytest.approx((steps["entropy"][0, [0, 2]].mean() - 50) / np.sqrt(2))
    for changes in ({"channels": ("A", "B")}, {"names": ("B", "D")}):
        with pytest.raises(InputError, match="it covers c, a, and not B"):
            scorer_with(saved_calibration=text, **changes)
