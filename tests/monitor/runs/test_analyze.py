import csv
import hashlib
import json

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch import methods
from entrowatch.monitor.measures.offline.pieces import overlapping_pieces
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.analyze import analyze
from entrowatch.monitor.runs.offline import measure_offline
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk
from tests.platforms import is_private
from tests.support import ArrayRecording, pink_noise, read_measures, stream_info, tone

OPTIONAL_MEASURES = {"measures.gabor.enabled": True, "measures.continuous.enabled": True}
FIRST_COLUMNS = [
    "time",
    "channel",
    "entropy",
    "complexity",
    "leader_entropy",
    "leader_complexity",
    "holder",
    "rwe_0.8_1.6",
]


def write_edf(path, samples, rate):
    signals = [
        edfio.EdfSignal(column, rate, label=label, physical_dimension="uV", physical_range=(-500, 500))
        for label, column in zip(("C3", "C4"), samples.T, strict=False)
    ]
    edfio.Edf(signals).write(path)
    return path


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def windows(chunks, overrides=None):
    return Steps.join([tables.windows for tables in measure_offline(chunks, load_settings(overrides=overrides))])


def test_an_offline_run_holds_every_table(cli, tmp_path):
    wave = tone(41, 250, 4.5)
    file = write_edf(tmp_path / "a.edf", np.hstack((wave + tone(41, 250, 35), 0 * wave)), 250)
    out = tmp_path / "run"
    result = cli("analyze", file, "--offline", "--out", out, *(f"--set={key}=true" for key in OPTIONAL_MEASURES))
    assert result.code == 0
    assert "flat or missing: C4" in result.err
    header = json.loads((out / "run.json").read_text())
    assert (header["form"], header["finished"], header["duration"]) == ("offline", True, 41)
    assert list(read_measures(out)[0])[:8] == FIRST_COLUMNS
    steps = Steps.join(list(Run(out).steps()))
    np.testing.assert_allclose(steps.times, 1.25 + 2.5 * np.arange(16))
    assert all(np.isnan(values[:, 1]).all() for values in steps.values.values())
    expected = {"rwe_3.2_6.4": 1, "wideband_25.6_51.2": 0.5, "gabor_theta_peak": 4.5, "leader_levels": 10}
    assert {name: steps[name][8, 0] for name in expected} == pytest.approx(expected, abs=0.02)
    assert steps["cwt_power"][8, 0] == pytest.approx(2500, rel=0.03)
    rebuilt = np.array([(float(r["time"]), float(r["microvolts"])) for r in table(out / "rebuilt.csv")[::2]])[999:-999]
    np.testing.assert_allclose(rebuilt[:, 1], 50 * np.sin(9 * np.pi * rebuilt[:, 0]), atol=0.5)
    pointwise = [float(row["holder"]) for row in table(out / "leaders.csv")[::2]]
    assert np.mean(pointwise[:32]) == pytest.approx(steps["holder"][0, 0], abs=1e-6)
    assert {row["bands"] for row in table(out / "bounds.csv")} == {"4", "6", "10"}
    assert all(map(is_private, (out, *out.iterdir())))


@pytest.mark.parametrize("window", [2.5, 1.93])
def test_a_long_recording_gives_the_same_in_pieces_as_whole(window):
    signal = pink_noise(2400, 128)
    info = stream_info(128, 1)
    chunks = (Chunk(info, row / 128, signal[row : row + 5000]) for row in range(0, len(signal), 5000))
    found = list(measure_offline(chunks, load_settings(overrides={"analysis.window": window})))
    assert len(found) == 2
    steps, leaders, rebuilt = (Steps.join([getattr(t, name) for t in found]) for name in vars(found[0]))
    whole = methods.resample(signal, 128, 102.4)
    expected = methods.wavelet_energies(whole, 102.4, window=window)
    np.testing.assert_allclose(steps.times, expected.times)
    np.testing.assert_allclose(steps["entropy"], expected.entropy, atol=1e-5)
    np.testing.assert_allclose(leaders["holder"], methods.wavelet_leaders(whole, 102.4).holder, atol=1e-3)
    np.testing.assert_allclose(rebuilt["microvolts"], methods.rebuild(whole, 102.4), atol=1e-3)


@given(st.integers(0, 90), st.integers(1, 20), st.integers(0, 30), st.lists(st.integers(0, 90), max_size=9))
def test_pieces_cover_the_whole_once_with_their_margins(rows, size, margin, cuts):
    pieces = list(overlapping_pieces(np.split(np.arange(rows), sorted(cuts)), size, margin))
    assert [row for piece in pieces for row in piece.own_rows] == list(range(rows))
    for piece in pieces:
        assert piece.first == max(0, piece.own_rows.start - margin)
        assert list(piece.samples) == list(range(piece.first, min(rows, piece.own_rows.stop + margin)))


def test_gaps_missing_samples_and_saturation_blank_only_their_own_windows():
    signal = pink_noise(100, 256, 2) + 4000
    info = stream_info(256, 2)
    whole = windows([Chunk(info, 0, signal)])
    signal[21 * 256, 0] = np.nan
    signal[59 * 256 : 61 * 256, 1] = -187500
    parts = [Chunk(info, 0, signal[: 41 * 256]), Chunk(info, 44, signal[44 * 256 :]), Chunk(info, 1e7, signal[:999])]
    steps = windows(parts, OPTIONAL_MEASURES)
    assert steps.times[-1] == 1e7 + 1.25
    blank = np.isnan(steps["entropy"])
    assert [list(steps.times[column]) for column in blank.T] == [[21.25, 41.25, 43.75], [41.25, 43.75, 58.75, 61.25]]
    assert np.nanmax(np.abs(steps["entropy"][:-1] - whole["entropy"])) < 0.05
    assert all(np.isnan(values[blank]).all() for values in steps.values.values())


def test_a_change_of_channels_or_rate_starts_afresh():
    chunks = [
        Chunk(stream_info(250, 1), 0, pink_noise(5, 250)),
        Chunk(stream_info(250, 3), 5, pink_noise(1, 250, 3)),
        Chunk(stream_info(64, 2), 6, pink_noise(5, 64, 2)),
    ]
    found = [tables.windows for tables in measure_offline(chunks, load_settings(overrides=OPTIONAL_MEASURES))]
    assert [(list(steps.times), len(steps.channels)) for steps in found] == [([1.25, 3.75], 1), ([7.25, 9.75], 2)]
    assert np.isfinite(found[0]["cwt_gamma"]).all()
    assert np.isnan(found[1]["cwt_gamma"]).all()


@pytest.mark.parametrize(
    "analysis",
    [{"rate": 204.8, "wavelet": "db4"}, {"window": 0.1, "step": 0.1, "band": [0.1, 0.4]}, {"band": [6.4, 51.2]}],
)
def test_other_analysis_settings(analysis):
    steps = windows([Chunk(stream_info(500, 1), 0, pink_noise(5, 500))], {"analysis": analysis, **OPTIONAL_MEASURES})
    assert np.isfinite(steps["entropy"]).all()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--offline", "--duration=2"], "no whole window"),
        (["--channels=Oz"], "Oz"),
        (["--offline", "--channels=Oz"], "Oz"),
    ],
)
def test_bad_input_does_not_block_the_next_try(cli, tmp_path, flags, words):
    file = write_edf(tmp_path / "a.edf", pink_noise(5, 250), 250)
    out = tmp_path / "run"
    result = cli("analyze", file, "--out", out, *flags)
    assert (result.code, words in result.err, out.exists()) == (2, True, False)
    assert cli("analyze", file, "--out", out).code == 0
    before = {path: path.read_bytes() for path in out.iterdir()}
    assert cli("analyze", file, "--out", out, *flags).code == 2
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_a_failure_halfway_leaves_the_users_empty_folder(tmp_path):
    class Damaged(ArrayRecording):
        def read(self, start, stop):
            if start:
                raise InputError("damaged")
            return super().read(start, stop)

    with pytest.raises(InputError, match="damaged"):
        analyze(Damaged(stream_info(250, 1), pink_noise(99, 250)), tmp_path / "a", tmp_path, load_settings())
    assert list(tmp_path.iterdir()) == []


def test_a_recording_too_short_for_the_live_mode_gives_a_warning(cli, tmp_path):
    result = cli("analyze", write_edf(tmp_path / "a.edf", pink_noise(1, 250), 250), "--out", tmp_path / "run")
    assert result.code == 0
    assert "nothing was evaluated" in result.err


def test_a_live_runs_folder_is_analysed_with_its_settings_and_stays_the_source(cli, tmp_path):
    live = tmp_path / "live"
    chunk = Chunk(stream_info(250, 1), 0, pink_noise(10, 250))
    with RunWriter(live, load_settings(overrides={"analysis.window": 5}), {"stream": "test"}):
        recorder = XdfRecorder(live / "raw.xdf")
        recorder.write(chunk)
        recorder.close()
    assert cli("analyze", live, "--offline", "--out", tmp_path / "run").code == 0
    assert [row["time"] for row in read_measures(tmp_path / "run")] == ["2.5", "7.5"]
    assert Run(tmp_path / "run").recording().duration == pytest.approx(10)
    assert Run(live).source_sha256 is None
    assert Run(tmp_path / "run").source_sha256 == hashlib.sha256((live / "raw.xdf").read_bytes()).hexdigest()


def test_a_terminal_is_told_which_alerts_were_raised(cli, tmp_path, monkeypatch):
    flags = ["--duration", 12, "--alert", "entropy > 0.1 for 1 s"]
    assert cli("analyze", "focal", "--out", tmp_path / "a", *flags).out == f"Saved to {tmp_path / 'a'}\n"
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    assert cli("analyze", "focal", "--out", tmp_path / "b", *flags).out.startswith("Alerts: 1 high_entropy\nSaved to")
    assert cli("analyze", "focal", "--out", tmp_path / "c", *flags[:2]).out.startswith("Alerts: none\n")
