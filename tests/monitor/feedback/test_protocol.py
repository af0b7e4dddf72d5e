"""Blocks, thresholds and hold times, from steps whose values are known, and through the engine."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import entrowatch
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.feedback.protocol import Protocol
from entrowatch.monitor.feedback.scorer import Scorer, Signal
from entrowatch.monitor.feedback.summary import summarise_blocks
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.settings.tables import feedback_from_table
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Command, Marker
from tests.support import ArrayRecording, pink_noise, stream_info

STEP = 0.15625
TIMES = STEP * np.arange(1, 1921)
VALUES = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=len(TIMES)))


def run(items=(), values=VALUES, muscle=(0, 0), **table):
    """The feedback of five minutes, with muscle between two times, and the summary of its blocks."""
    feedback = feedback_from_table({"enabled": True, "calibration": 20, "smoothing": 0, "reward": "above", **table})
    protocol = Protocol(feedback, STEP)
    for item in items:
        protocol.take(item)
    scorer = Scorer(feedback, Analysis(step=STEP, window=1), ("Cz",), Signal("", 1, np.eye(1, dtype=bool)), protocol)
    flags = ((muscle[0] <= TIMES) & (muscle[1] > TIMES)) * float(Artefact.MUSCLE)
    steps = scorer.update(Steps(TIMES, ("Cz",), {"entropy": values[:, None], "artefacts": flags[:, None]}))
    return steps, list(summarise_blocks(steps, feedback, STEP))


def column(steps, name, start=0, stop=300):
    return np.array([getattr(step, name) for step in steps if start < step.time <= stop])


def block(kind, name="", **keys):
    return {"kind": kind, "name": name, **keys}


def test_blocks_begin_by_duration_by_marker_and_by_command():
    blocks = [
        block("calibration"),
        block("feedback", "a", duration=30),
        block("feedback", "b", marker=7, duration=20),
        block("rest", "c", duration=10),
        block("feedback", "d", marker=7),
    ]
    items = [Marker(5, "other"), Marker(60, "7"), Marker(100, "7"), Command(120 - STEP, "start_block", {"name": "c"})]
    steps, summary = run([*items, Marker(200, "7"), Command(250, "start_block", {"name": "gone"})], blocks=blocks)
    assert [(each.name, round(each.start), round(each.end)) for each in summary] == [
        *(("block 1", 0, 20), ("a", 20, 50), ("b", 60, 80), ("c", 80, 90)),
        *(("d", 100, 120), ("c", 120, 130), ("d", 200, 300)),
    ]
    for start, stop in ((50, 60), (80, 100), (120, 200)):
        assert set(column(steps, "state", start, stop)) == {"rest"}
        assert np.isnan(column(steps, "score", start, stop)).all()
        assert not column(steps, "reward", start, stop).any()
    assert set(column(steps, "reason", 50, 60)) == {"waiting for the marker “7”"}
    scores = (VALUES - VALUES[:128].mean()) / VALUES[:128].std(ddof=1)
    np.testing.assert_allclose(column(steps, "own_score", 20), scores[128:])
    in_b = scores[(TIMES > 60) & (TIMES <= 80)]
    expected = 20, np.mean(in_b > 0), np.sum(np.diff(in_b > 0, prepend=0) > 0), in_b.mean()
    assert (summary[2].scored, summary[2].rewarded, summary[2].rewards, summary[2].score) == pytest.approx(expected)


@pytest.mark.parametrize(("clean_until", "first_score"), [(12, 40), (5, 76)])
def test_a_timed_calibration_uses_what_it_has_or_else_goes_on(clean_until, first_score):
    steps, _ = run(muscle=(clean_until, 39), blocks=[block("calibration", duration=40), block("feedback")])
    assert next(step.time for step in steps if step.state == "running") == pytest.approx(first_score, abs=1)


def test_a_reward_needs_its_hold_time_and_a_pause_begins_it_again():
    steps, _ = run(hold=3 * STEP, muscle=(100, 101), threshold=-1)
    is_past = np.nan_to_num(column(steps, "score"), nan=-9) > -1
    expected = [index >= 3 and is_past[index - 3 : index + 1].all() for index in range(len(steps))]
    assert column(steps, "reward").tolist() == expected
    assert 0.3 < np.mean(expected) < is_past.mean() - 0.1


@pytest.mark.parametrize("keys", [{}, {"hold": 0.5}, {"reward": "below", "scale": "percentile"}])
@pytest.mark.parametrize("rate", [0.3, 0.7])
def test_the_threshold_adapts_to_the_target_rate(rate, keys):
    steps, _ = run(values=VALUES + 1.0 * (TIMES > 100), target_rate=rate, **keys)
    assert column(steps, "reward", 130).mean() == pytest.approx(rate, abs=0.05)
    assert column(steps, "threshold", 130).mean() > column(steps, "threshold", 50, 100).mean()


def test_a_command_fixes_the_threshold_and_another_frees_it():
    commands = [Command(time - STEP, "set_threshold", {"value": value}) for time, value in ((100, 9.0), (200, None))]
    steps, _ = run(commands, target_rate=0.5)
    assert set(column(steps, "threshold", 100, 200)) == {9.0}
    assert not column(steps, "reward", 100, 200).any()
    assert column(steps, "reward", 200).mean() == pytest.approx(0.5, abs=0.07)


def test_a_sham_block_plays_earlier_scores_and_keeps_the_participants_own():
    blocks = [block("calibration"), block("feedback", duration=100), block("sham", duration=50), block("feedback")]
    real, _ = run(muscle=(150, 152))
    steps, summary = run(muscle=(150, 152), blocks=blocks)
    for name in ("state", "reason", "own_score"):
        np.testing.assert_array_equal(column(steps, name), column(real, name))
    shown = column(steps, "score", 120, 170)
    shown = shown[np.isfinite(shown)]
    np.testing.assert_array_equal(shown, column(real, "score", 20, 120)[::-1][: len(shown)])
    np.testing.assert_array_equal(column(steps, "score", 170), column(real, "score", 170))
    assert summary[2].own_score == pytest.approx(np.nanmean(column(real, "score", 120, 170)))


@pytest.mark.parametrize(("last", "kinds"), [("feedback", ["sham", "sham"]), ("sham", ["feedback", "sham"])])
def test_another_runs_scores_go_to_the_sham_blocks_or_to_all(last, kinds):
    _, summary = run(sham_scores=[5.0], blocks=[block("feedback", duration=100), block(last)])
    assert [each.kind for each in summary] == kinds
    assert [each.score == 5 for each in summary] == [kind == "sham" for kind in kinds]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"blocks": [block("nap")]}, "kind"),
        ({"blocks": [block("rest", duration=0)]}, "duration"),
        ({"blocks": [block("rest", "a"), block("sham", "a")]}, "two are called 'a'"),
        ({"target_rate": 60}, "target_rate"),
    ],
)
def test_a_bad_protocol_is_refused(table, words):
    with pytest.raises(entrowatch.InputError, match=f"feedback.*{words}"):
        entrowatch.load_settings("feedback", {"feedback": table})


STUDY = {
    "analysis.reference": "average",
    "measures": {"smr": {"band": [12, 15]}, "leaders": {"enabled": False}},
    "feedback": {
        "measure": "smr",
        "channels": "Cz",
        "calibration": 2,
        "hold": 0.2,
        "target_rate": 0.5,
        "blocks": [
            block("calibration", "a"),
            block("feedback", "b", duration=4),
            block("sham", "c", marker="go", duration=2),
            block("rest", "d", marker="stop"),
        ],
    },
}
MOMENTS = st.one_of(st.floats(4, 13), st.integers(52, 166).map(lambda step: step * 0.078125))
MARKERS = st.lists(st.builds(Marker, MOMENTS, st.sampled_from(["go", "stop", "else"])), min_size=1, max_size=4)


def eeg(markers=()):
    samples = pink_noise(14, 128, 3) / 3
    samples[800:830, 0] += 200 * np.hanning(30)
    return ArrayRecording(stream_info(128, ["Fp1", "Cz", "Pz"]), samples, markers)


def feedback_in(updates):
    return [repr(step) for update in updates for step in update.feedback]


@pytest.fixture(scope="module")
def study():
    return entrowatch.load_settings("feedback", STUDY)


@settings(max_examples=10)
@given(MARKERS, st.integers(5, 700))
def test_a_file_gives_the_same_protocol_in_any_chunks(study, markers, chunk):
    updates = list(play(eeg(markers), study))
    assert feedback_in(play(eeg(markers), study, chunk)) == feedback_in(updates)
    assert sorted(update.item.time for update in updates if isinstance(update.item, Marker)) == sorted(
        marker.time for marker in markers
    )


@settings(max_examples=10)
@given(MARKERS, st.floats(0, 0.5), MOMENTS, MOMENTS, st.integers(5, 100), st.integers(5, 700))
def test_late_markers_and_commands_repeat_from_the_recording(
    study, tmp_path_factory, markers, lateness, started, changed, live_chunk, chunk
):
    """A command may overtake samples that are held up, and is then dated after them."""
    commands = Command(started, "start_block", {"name": "b"}), Command(changed, "set_threshold", {"value": 0.5})
    arrivals = [(each.end, each) for each in eeg().chunks(live_chunk)]
    arrivals += [(each.time + lateness, each) for each in markers] + [(each.time - 0.3, each) for each in commands]
    items = [item for _, item in sorted(arrivals, key=lambda entry: entry[0])]
    path = tmp_path_factory.mktemp("run") / "raw.xdf"
    recorder = XdfRecorder(path)
    for item in items:
        recorder.write(item)
    recorder.close()
    live = feedback_in(map(Engine(study).push, items))
    assert "block='b'" in "".join(live)
    assert feedback_in(play(open_recording(path), study, chunk)) == live


def test_an_engine_takes_the_commands_too(study):
    engine = entrowatch.Engine(128, ["Fp1", "Cz", "Pz"], study)
    before, after = np.split(eeg().samples, [1400])
    assert engine.push(before).feedback[-1].block == ""
    engine.start_block("b")
    engine.set_threshold(100)
    last = engine.push(after).feedback[-1]
    assert (last.block, last.threshold, last.reward) == ("b", 100, True)
