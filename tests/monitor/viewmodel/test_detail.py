"""The details of a derivation, and the trends that a review computes for itself."""

from dataclasses import replace

import numpy as np
import pytest

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.montage import find_derivation
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.detail import DerivationMeasures, strongest_label
from entrowatch.monitor.viewmodel.review import review_recording, review_run
from entrowatch.monitor.viewmodel.trend_choice import TrendChoice, default_baseline
from entrowatch.monitor.viewmodel.trend_kind import Query
from tests.support import ArrayRecording, patient, pink_noise, run_engine, stream_info


def history_of(review):
    review.load(200)
    assert not review.history.computed_to
    return review.history


@pytest.fixture(scope="module")
def focal():
    history = history_of(review_recording(patient("focal", duration=100), load_settings()))
    return history, history.events.latest("physiological").alert


def test_the_details_give_the_numbers_of_the_alert(focal):
    history, alert = focal
    assert strongest_label(alert, history) == alert.values["strongest"]
    shown = DerivationMeasures(history, history.info, find_derivation(history.channels, alert.values["strongest"]))
    shown.look_at(alert.time - 40, alert.time + 20)
    assert len(shown.sources) == 2
    assert shown.at("seizure_score", alert.time) == pytest.approx(alert.values["score"], abs=0.001)
    assert shown.at("amplitude", alert.time) == pytest.approx(alert.values["amplitude"], rel=0.01)
    np.testing.assert_equal(history.score_threshold(0, 100, 8).at(np.array([10.0, 90.0])), 0.5)


def test_an_alert_that_names_no_strongest_derivation_opens_on_its_highest_score(focal):
    history, alert = focal
    named = ["Fp2-F8", alert.values["strongest"], "P4-O2"]
    assert strongest_label(replace(alert, values={"derivations": named}), history) == named[1]
    damaged = replace(alert, channels=("Cz",), values={"strongest": 3, "derivations": "no-such"})
    assert strongest_label(damaged, history) == "Cz"
    assert strongest_label(Alert(1, "disk", "technical", "low", "raised"), history) == ""


def test_the_details_go_on_through_short_losses():
    samples = pink_noise(40, 256, 2)
    samples[::512] = np.nan
    history = review_recording(ArrayRecording(stream_info(256, ["C3", "P3"]), samples), load_settings()).history
    shown = DerivationMeasures(history, history.info, find_derivation(history.channels, "C3-P3"))
    shown.look_at(10, 40)
    assert np.isfinite(shown.series("entropy", 10, 39, 50).values).all()


def test_a_derivation_has_the_measures_of_the_difference_wherever_it_is_looked_at():
    samples = pink_noise(300, 256, 2)
    history = review_recording(ArrayRecording(stream_info(256, ["C3", "P3"]), samples), load_settings()).history
    expected, _ = run_engine(samples[:, :1] - samples[:, 1:], 256)
    shown = DerivationMeasures(history, history.info, find_derivation(history.channels, "C3-P3"))
    for stop in (30, 30.5, 70, 120, 170, 220, 100, 290, 285):
        shown.look_at(stop - 60, stop)
        series = shown.series("entropy", stop - 60, stop, 400)
        steps = np.round(series.edges[1:-1] / 0.3125).astype(int) - 1
        assert np.isfinite(series.values).sum() > 80
        np.testing.assert_allclose(series.values[:-1][steps >= 0], expected["entropy"][steps[steps >= 0]], atol=0.005)


@pytest.fixture
def analyze(cli, tmp_path):
    file = tmp_path / "patient.edf"
    assert cli("simulate", "tonic-clonic", "--duration", 70, "--out", file).code == 0

    def run(name, *flags):
        assert cli("analyze", file, "--out", tmp_path / name, "--channels", "C3,Cz,C4", *flags).code == 0
        return Run(tmp_path / name)

    return run


def test_a_review_computes_in_slices_the_trends_that_a_run_did_not_save(analyze):
    saved = history_of(review_run(analyze("all")))
    without = [f"--set=measures.{name}.enabled=false" for name in ("seizure_score", "leaders")]
    review = review_run(analyze("some", *without))
    review.load(0)
    assert 0 < review.history.computed_to["measures"] < 70
    computed = history_of(review)
    assert not saved.computed_columns
    for name in ("seizure_score", "leader_entropy"):
        assert name in computed.computed_columns
        one, other = (each.trends.series(name, 0, 70, 500, saved.channels).values for each in (saved, computed))
        assert np.nanmax(one) > 0.5
        np.testing.assert_allclose(one, other, atol=1e-4)
    plots = [each.kinds["score"].plot(Query(0, 70, 500)) for each in (saved, computed)]
    np.testing.assert_allclose(*([side.values for side in plot.series.values()] for plot in plots), atol=1e-4)
    assert computed.epoch_cutter.newest == 68
    assert TrendChoice(computed).kinds == ("score", "spectrogram", "map")


def test_a_recording_that_goes_away_stops_only_what_is_computed_from_it(analyze):
    run = analyze("run")
    review = review_run(run)
    run.file.unlink()
    history = history_of(review)
    assert "cannot be read after" in history.why_not_computed
    assert not review.problem
    assert history.trends.newest > 69


def test_the_default_baseline_is_early_and_before_any_alert():
    assert default_baseline(0, 86_400, [5000]) == (0, 300)
    assert default_baseline(0, 120, []) == (0, 40)
    assert default_baseline(0, 3600, [100]) == (0, 100)
    assert default_baseline(0, 3600, [0]) == (0, 20)
