"""Runs and recordings as histories."""

import numpy as np
import pytest

from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.review import review_recording, review_run
from entrowatch.monitor.viewmodel.trends import DAY
from entrowatch.simulators.patient import TEN_TWENTY
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.recording import GaplessRecording
from tests.support import collect, stream_info


@pytest.fixture
def analysed(cli, tmp_path):
    """A synthetic seizure, and a function that analyses it into a run."""
    file = tmp_path / "patient.edf"
    assert cli("simulate", "tonic-clonic", "--duration", 70, "--out", file).code == 0

    def analyze(*flags):
        assert cli("analyze", file, "--out", tmp_path / "run", "--channels", "C3,Cz,C4", *flags).code == 0
        return Run(tmp_path / "run")

    return file, analyze


def loaded(review):
    review.load(200)
    assert review.is_loaded
    return review.history


def test_a_run_and_its_recording_show_what_the_engine_gives(analysed):
    file, analyze = analysed
    run = analyze()
    steps, alerts = collect(play(open_recording(file), run.settings))
    for review in (review_run(run), review_recording(open_recording(file), run.settings)):
        history = loaded(review)
        series = history.trends.series("entropy", 0.1, steps.times[-1], 1000, steps.channels)
        np.testing.assert_allclose(series.values, steps["entropy"], atol=1e-6)
        assert [event.alert.time for event in history.events.in_order(["physiological"])] == [
            alert.time for alert in alerts if (alert.kind, alert.state) == ("physiological", "raised")
        ]
        assert history.burden_at(69).five_minutes > 0.03
        assert np.isfinite(history.samples(history.info, 0, 256)).all()


def test_an_offline_run_names_its_mode_and_needs_no_recording(analysed):
    file, analyze = analysed
    run = analyze("--offline")
    file.unlink()
    history = loaded(review_run(run))
    assert (history.mode, history.channels) == ("offline", ("C3", "Cz", "C4"))
    assert history.burden_at(69).five_minutes > 0.03
    assert "patient.edf" in history.why_no_samples
    for name in history.default_measures:
        assert np.isfinite(history.trends.series(name, 20, 50, 1000, ["Cz"]).values).all(), name


def test_a_damaged_table_is_shown_as_far_as_it_goes(analysed):
    run = analysed[1]("--set", "analysis.step=0.04", "--channels", ",".join(TEN_TWENTY))
    with (run.path / "measures.csv").open("a") as table:
        table.write("x,y,z\n")
    review = review_run(run)
    assert loaded(review).trends.newest > 20
    assert "could be read" in review.problem


def test_a_day_long_recording_is_read_only_where_it_is_looked_at():
    class Day(GaplessRecording):
        info, duration, rows_read = stream_info(256, 2), DAY, 0

        def read(self, start, stop):
            self.rows_read += stop - start
            return np.repeat(np.arange(start, stop)[:, None] % 1000, 2, axis=1)

    day = Day()
    history = review_recording(day, load_settings()).history
    assert history.samples(history.info, 20_000_007, 20_002_567)[0, 0] == 7
    assert day.rows_read == 2560 + 256  # The page, and half a second on either side.


def test_bad_input_gives_one_message(cli, tmp_path):
    assert "not a run folder" in cli("review", tmp_path).err
    assert "as it was saved" in cli("review", tmp_path, "--set", "analysis.window=2").err
    assert cli("review", tmp_path / "none.edf").code == 2
