"""All of the EEG can be seen after the sender came back with another rate and other channels."""

import numpy as np
import pytest

import entrowatch
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.report.eeg_figure import read_page
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel import samples
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.review import review_recording, review_run
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk
from tests.support import stream_info

HERTZ = {"C3": 3, "Cz": 5, "C4": 7, "Pz": 11}
CONNECTIONS = [(0, 20, 256, ("C3", "Cz", "C4")), (21, 40, 100, ("C4", "Pz", "C3")), (41, 60, 256, ("C3", "Cz", "C4"))]


def truth(times, names):
    """Each channel is a tone of its own, which is NaN while it was not sent."""
    values = np.full((len(times), len(names)), np.nan)
    for start, stop, _, sent in CONNECTIONS:
        rows = (times >= start) & (times < stop)
        for name in set(names) & set(sent):
            values[rows, names.index(name)] = 50 * np.sin(2 * np.pi * HERTZ[name] * times[rows])
    return values


def chunks():
    for start, stop, rate, names in CONNECTIONS:
        info = stream_info(rate, names)
        for second in range(start, stop):
            yield Chunk(info, second, truth(second + np.arange(rate) / rate, names))


@pytest.fixture
def recording(tmp_path):
    with XdfRecorder(tmp_path / "raw.xdf") as recorder:
        for chunk in chunks():
            recorder.write(chunk)
    return tmp_path / "raw.xdf"


def live_history():
    settings = load_settings()
    history, engine = History(settings.columns, settings.analysis.step_seconds, settings=settings), Engine(settings)
    for chunk in chunks():
        history.add(engine.push(chunk))
    return history


def assert_every_page_shows_its_eeg(history):
    view = View(history)
    for end, connection in ((15, 0), (23, 0), (27, 1), (35, 1), (47, 2), (60, 2)):
        view.pause_at(end)
        _, _, rate, names = CONNECTIONS[connection]
        assert (view.info.sampling_frequency, view.channels) == (rate, names)
        assert history.holds_samples_between(view.start, view.end)
        rows = np.arange((end - 10) * rate, end * rate)
        shown, expected = history.samples(view.info, rows[0], rows[-1] + 1), truth(rows / rate, names)
        assert np.array_equal(np.isnan(shown), np.isnan(expected))
        assert np.nanpercentile(np.abs(shown - expected), 99) < 1  # Resampling is less exact at a connection's ends.
    assert np.isfinite(history.trends.at(35, ["Pz"])["entropy"]).all()


def test_a_live_page_goes_back_across_the_changes_without_a_recording():
    assert_every_page_shows_its_eeg(live_history())


def test_what_has_left_the_memory_comes_from_the_recording(recording, monkeypatch):
    monkeypatch.setattr(samples, "_USUAL_BYTES", 5000)
    history = live_history()
    assert not history.holds_samples_between(25, 35)
    history.recorded = samples.RecordedSamples(open_recording(recording), history.settings.input)
    assert_every_page_shows_its_eeg(history)


def test_a_review_and_the_report_show_each_side_of_the_changes(recording, cli, tmp_path):
    assert cli("analyze", recording, "--out", tmp_path / "run").code == 0
    run = Run(tmp_path / "run")
    for review in (review_run(run), review_recording(open_recording(recording), run.settings)):
        review.load(200)
        assert_every_page_shows_its_eeg(review.history)
    page = read_page(RunSamples(run), "Onset", 15, None)
    columns = [index for index, row in enumerate(page.rows) if row.label in ("C3", "C4")]
    after = page.traces[page.times > 22][:, columns]
    assert after.std(axis=0) == pytest.approx([35, 35], abs=3)


@pytest.mark.parametrize(
    ("names", "alerts"),
    [
        ("C3,Cz", [(21, "raised", "medium"), (41, "cleared", "medium")]),
        ("Cz", [(21, "raised", "high"), (41, "cleared", "high")]),
        ("Pz", [(0, "raised", "high"), (21, "cleared", "high"), (41, "raised", "high")]),
    ],
)
def test_a_named_channel_is_measured_whenever_it_is_there(recording, cli, tmp_path, names, alerts):
    folder = tmp_path / "run"
    result = cli("analyze", recording, "--channels", names, "--out", folder)
    assert result.code == 0
    assert f"The stream has no {names[-2:]}" in result.err
    saved, everything = entrowatch.read_run(folder), entrowatch.analyze(recording)
    assert [(each.time, each.state, each.priority) for each in saved.alerts if each.rule == "channels_absent"] == alerts
    for name in names.split(","):
        named, whole = saved["entropy", name], everything["entropy", name]
        assert np.isfinite(whole).sum() > 40
        np.testing.assert_allclose(named[np.isfinite(named)], whole[np.isfinite(whole)], atol=1e-5)
    review = review_run(Run(folder))
    review.load(200)
    assert (review.problem, review.history.why_not_computed, bool(review.history.recorded)) == ("", "", True)
    assert cli("export", folder, "--channels", names, "--out", tmp_path / "out.edf").code == 0


@pytest.mark.parametrize("command", ["analyze --out new", "export --out new.edf", "erp --out new", "info", "replay"])
def test_a_name_that_no_connection_has_is_still_refused(recording, cli, monkeypatch, command):
    monkeypatch.chdir(recording.parent)
    name, *flags = command.split()
    result = cli(name, recording, "--channels", "C3,O9", *flags)
    assert result.code == 2
    assert "has no channel 'O9'; it has C3, Cz, C4" in result.err
