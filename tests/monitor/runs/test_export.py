import math
from datetime import datetime

import edfio
import mne
import numpy as np
import pandas as pd
import pytest

from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk, Command, Marker, Notice
from tests.monitor.report.test_report import live_run
from tests.reviewed import say
from tests.streamer.files.makers import edf_bytes
from tests.support import pink_noise, stream_info


def test_a_run_is_exported_with_alerts_notes_and_markers(cli, tmp_path):
    info = stream_info(128, ["Cz", "Pz"], "")
    samples = pink_noise(4, 128, 2)
    with XdfRecorder(tmp_path / "a.xdf") as recorder:
        for item in (
            Chunk(info, 0.0, samples[:256] / 1000),
            Marker(0.5, "cue"),
            Command(1.0, "note", {"text": "turned over"}),
            Command(1.5, "note", {"text": "coughed", "at": 0.25}),
            Notice(2.5, "stream_lost", True),
            Notice(4.0, "stream_lost", False),
            Chunk(info, 4.0, samples[256:] / 1000),
        ):
            recorder.write(item)
    assert cli("analyze", tmp_path / "a.xdf", "--out", tmp_path / "run", "--unit", "mV").code == 0
    assert cli("export", tmp_path / "run", "--out", tmp_path / "a.edf").code == 0
    edf = edfio.read_edf(tmp_path / "a.edf", lazy_load_data=False)
    expected = {(0.5, None, "cue"), (1, None, "Note: turned over"), (2, 2, "BAD_gap"), (2.5, 1.5, "Alert: stream_lost")}
    assert set(edf.annotations) >= expected | {(0.25, None, "Note: coughed")}
    np.testing.assert_allclose(edf.signals[1].data[512:], samples[256:, 1], atol=0.002)


def test_chosen_channels_without_the_patients_name(cli, tmp_path):
    (tmp_path / "a.edf").write_bytes(edf_bytes({"T3": np.arange(100), "Cz": np.ones(100)}, 1, patient="X F X Anna"))
    assert cli("export", tmp_path / "a.edf", "--out", tmp_path / "b.edf", "--channels", "T7").code == 0
    assert edfio.read_edf(tmp_path / "b.edf", lazy_load_data=False).labels == ("T3",)
    assert b"Anna" not in (tmp_path / "b.edf").read_bytes()


@pytest.mark.parametrize(
    ("out", "flags", "cause"),
    [("a.edf", [], "never overwritten"), ("b.csv", [], ".edf or .bdf"), ("b.edf", ["--unit", "kg"], "--unit")],
)
def test_refusals_change_nothing(cli, tmp_path, out, flags, cause):
    data = edf_bytes({"Cz": np.arange(100)}, 1)
    (tmp_path / "a.edf").write_bytes(data)
    result = cli("export", tmp_path / "a.edf", "--out", tmp_path / out, *flags)
    assert result.code == 2 and cause in result.err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [data]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A run with a gap from 20 s to 25 s, whose computer's clock was put forward at 10 s, and its samples."""
    folder = tmp_path_factory.mktemp("night")
    info = stream_info(128, ["Cz", "Pz"])
    samples = pink_noise(40, 128, 2)
    items = [
        Command(0, "clock", {"at": 0, "time_of_day": "2025-03-30T01:59:50+01:00"}),
        Chunk(info, 0.0, samples[: 20 * 128]),
        Command(10, "clock", {"at": 10, "time_of_day": "2025-03-30T03:00:00+02:00"}),
        *(Marker(*each) for each in ((3, "early"), (8, "infusion", 30), (15, "bolus"), (30, "late"))),
        Chunk(info, 25.0, samples[25 * 128 :]),
    ]
    live_run(folder, items)
    for onset, end in ((2, 4), (10, 14), (28, 35)):
        say(folder, "add", onset=onset, end=end)
    return folder, samples


@pytest.mark.parametrize("start", [12, 12.3])
def test_a_clip_has_the_samples_times_and_labels_of_its_part(cli, night, tmp_path, start):
    folder, samples = night
    assert cli("export", folder, "--out", tmp_path / "a.edf", "--start", start, "--stop", 30).code == 0
    first = math.ceil(start * 128)
    origin = first / 128
    edf = edfio.read_edf(tmp_path / "a.edf", lazy_load_data=False)
    started = datetime.combine(edf.startdate, edf.starttime)
    assert (started - datetime(2025, 3, 30, 3)).total_seconds() == pytest.approx(origin - 10, abs=1e-5)
    raw = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error")
    expected = np.where(np.isin(np.arange(40 * 128) // 128, range(20, 25))[:, None], 0, samples)[first : 30 * 128]
    np.testing.assert_allclose(raw.get_data().T[: len(expected)] * 1e6, expected, atol=0.003)
    found = [
        (each["description"], round(each["onset"] + origin, 3), round(each["duration"], 3)) for each in raw.annotations
    ]
    assert {each for each in found if each[1] < 30 and not each[0].startswith("Alert")} == {
        ("infusion", round(origin, 3), round(30 - origin, 3)),
        ("Added: seizure", round(origin, 3), round(14 - origin, 3)),
        ("bolus", 15, 0),
        ("BAD_gap", 20, 5),
        ("Added: seizure", 28, 2),
    }
    assert "late" not in raw.annotations.description
    table = pd.read_csv(tmp_path / "a_events.tsv", sep="\t")
    np.testing.assert_allclose(table[["onset", "duration"]], [[0, 14 - start], [28 - start, 2]])
    assert (table.dateTime[0], table.recordingDuration[0]) == ("2025-03-30 03:00:02", pytest.approx(30 - start))


@pytest.mark.parametrize(("start", "stop", "gap"), [(22, 27, (0, 3)), (18, 23, (2, 3))])
def test_a_clip_that_begins_or_ends_in_a_gap_keeps_it(cli, night, tmp_path, start, stop, gap):
    cli("export", night[0], "--out", tmp_path / "a.edf", "--start", start, "--stop", stop)
    edf = edfio.read_edf(tmp_path / "a.edf", lazy_load_data=False)
    assert edf.duration == 5 and (*gap, "BAD_gap") in edf.annotations


@pytest.mark.parametrize(
    ("start", "stop", "cause"), [(21, 24, "no samples"), (41, 50, "ends at 40 s"), (9, 8, "less than"), (-1, 8, "0 or")]
)
def test_a_clip_without_samples_is_refused(cli, night, tmp_path, start, stop, cause):
    result = cli("export", night[0], "--out", tmp_path / "a.edf", "--start", start, "--stop", stop)
    assert result.code == 2 and cause in result.err and not list(tmp_path.iterdir())
