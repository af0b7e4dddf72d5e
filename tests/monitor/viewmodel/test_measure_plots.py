"""What the page of measures knows of limits, baselines and episodes, live and in a review."""

import numpy as np

from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.limit_editor import LimitEditor, TrialRules
from entrowatch.monitor.viewmodel.measure_plots import MeasurePlot
from entrowatch.monitor.viewmodel.review import review_run
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.items import Chunk, Command
from tests.monitor.report.test_report import live_run
from tests.support import ArrayRecording, pink_noise, stream_info, tone


def history_of(recording, settings, rows):
    history = History(settings.columns, settings.analysis.step_seconds, settings=settings)
    for update in play(recording, settings, rows):
        history.add(update)
    return history


def plot_of(history, settings):
    view = View(history)
    view.advance(1.0)
    plot = MeasurePlot(view, LimitEditor(TrialRules(settings)), history.columns["entropy"])
    plot.follow()
    return plot


def test_an_ongoing_episode_spreads_to_a_channel_that_joins_it():
    samples = pink_noise(70, 128, 3)
    samples[35 * 128 :, :1] += tone(35, 128, 4.5, 300)
    samples[50 * 128 :, 2:] += tone(20, 128, 4.5, 300)
    settings = load_settings("entropy", overrides={"rules.fall_in_entropy.min_channels": 1})
    history = history_of(ArrayRecording(stream_info(128, ["C3", "Cz", "C4"]), samples), settings, 128)
    plot = plot_of(history, settings)
    (event,) = plot.episodes(0, 70)
    np.testing.assert_allclose(plot.joining_times(event), [36, np.nan, 51], atol=1)
    assert (event.alert.channels, event.cleared, event.channels) == (("C3",), None, ("C3", "C4"))


def test_a_review_has_the_baselines_and_limits_of_the_live_run_even_of_a_rule_that_was_removed(tmp_path):
    info = stream_info(128, ["C3", "C4"])
    samples = pink_noise(90, 128, 2)
    rule = {"measure": "entropy", "baseline": "ratio", "below": 0.7, "channels": ["C4"]}
    changes = {5: rule, 50: {"below": 0.6}, 80: None}
    items = []
    for second in range(90):
        if second in changes:
            items.append(Command(second, "set", {"key": "rules.mine", "value": changes[second]}))
        items.append(Chunk(info, second, samples[128 * second : 128 * (second + 1)]))
    run = Run(live_run(tmp_path, items))
    review = review_run(run)
    while review.history.computed_to or not review.is_loaded:
        review.load(10)
    assert not review.history.why_not_computed
    live = history_of(open_recording(run.path / "raw.xdf"), run.settings, 40)

    shown, expected = (plot_of(history, review.settings).lines(0, 90, 0) for history in (review.history, live))
    ((_, limit),) = shown.limits
    for start, stop, ratio in ((30, 49, 0.7), (51, 79, 0.6)):
        during = (shown.times > start) & (shown.times < stop)
        np.testing.assert_allclose(limit[during, 1] / shown.baseline[during, 1], ratio, rtol=1e-6)
    assert np.isnan(limit[:, 0]).all()
    assert np.isnan(limit[shown.times > 81]).all()
    # The review judges longer chunks, so a baseline may take its next level up to 2.5 s early.
    assert np.isclose(shown.baseline, expected.baseline, equal_nan=True).mean() > 0.8
    assert {*shown.baseline[np.isfinite(shown.baseline)]} <= {*expected.baseline.ravel()}


def test_the_limits_as_they_are_set_lie_where_the_engine_has_them():
    rules = {
        "rules.a": {"measure": "entropy", "below": -0.2, "baseline": "difference", "sensitivity": "low"},
        "rules.b": {
            "measure": "entropy",
            "above": 1.05,
            "baseline": "ratio",
            "sensitivity": "high",
            "channels": ["C4"],
        },
        "rules.c": {"measure": "entropy", "between": [0.2, 0.4], "channels": ["C3"]},
    }
    settings = load_settings("entropy", overrides=rules)
    *_, last = play(ArrayRecording(stream_info(128, ["C3", "C4"]), pink_noise(40, 128, 2)), settings)
    editor = LimitEditor(TrialRules(settings))
    engines = [limit for limit in last.limits if limit.measure == "entropy"]
    assert len(engines) == 5
    for limit in engines:
        own = editor.limits_on("entropy", ("C3", "C4"), np.ones(2) if limit.baseline is None else limit.baseline)
        (same,) = [each for each in own if (each.rule, each.above) == (limit.rule, limit.above)]
        assert np.isfinite(limit.levels).any()
        np.testing.assert_allclose(same.levels, limit.levels)
