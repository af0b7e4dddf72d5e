"""Vendors' conventions in tables, EDF, XDF and the files of BIDS."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.szcore import Seizure, read_events
from entrowatch.streamer.items import Marker
from tests.streamer.files.makers import edf_bytes, times_of, xdf_header, xdf_samples, xdf_start

NOISE = np.random.default_rng(2).normal(0, 200, (512, 8)).round()


@pytest.fixture
def table(tmp_path):
    def table(header, row_of, name="a.csv", footer=""):
        rows = "".join(row_of(row, *NOISE[row, :2]) + "\n" for row in range(len(NOISE)))
        (tmp_path / name).write_text(header + rows + footer)
        return open_recording(tmp_path / name)

    return table


def eeg(recording):
    return {channel.name: channel.scale for channel in recording.info.channels if channel.is_eeg}


def events(recording):
    return [(round(marker.time * recording.info.sampling_frequency), marker.text) for marker in recording.markers]


@pytest.mark.parametrize(("line", "scale"), [("# Sensor_Data_Units =,uV", 1), ("Unit: mV", 1e3), ("%unit=0.5 µV", 0.5)])
def test_a_unit_in_a_header_line(table, line, scale):
    recording = table(f"# Sample_Frequency_(Hz) =,300\n{line}\nF3,C3\n", lambda row, a, b: f"{a},{b}")
    assert (eeg(recording), recording.info.sampling_frequency) == ({"F3": scale, "C3": scale}, 300)


@pytest.mark.parametrize("mark", ",;\t")
def test_names_in_a_line_of_settings(table, mark):
    header = "title:x, sampling:256, labels:COUNTER F7 F8 SYNC MARKER TIME_STAMP_s, chan:6, units:emotiv\n"
    recording = table(
        header.replace(",", mark), lambda row, a, b: f"{row},{a},{b},0,{3 * (row == 9)},{row // 256}".replace(",", mark)
    )
    assert (eeg(recording), recording.duration, events(recording)) == ({"F7": 1, "F8": 1}, 2, [(9, "3")])


def test_names_and_sensors_in_json(table):
    device = {"sampling rate": 100, "sensor": ["EEG", "EDA"], "label": ["A1", "A2"], "column": ["O1", "A1", "A2"]}
    recording = table(f"# {json.dumps({'board': device})}\n", lambda row, a, b: f"0\t{a}\t{b}\t", "a.txt")
    assert (list(eeg(recording)), recording.info.sampling_frequency) == (["A1"], 100)


def test_listed_events_have_their_own_times_and_durations(table):
    cells = {128: "7:9,1.0:1.25,0:0.5", 129: "7,1.0078125,0"}
    header = "Time:128Hz,Epoch,Cz,Pz,Event Id,Event Date,Event Duration\n"
    recording = table(header, lambda row, a, b: f"{row / 128},0,{a},{b},{cells.get(row, ',,')}")
    assert recording.markers == [Marker(1, "7"), Marker(129 / 128, "7"), Marker(1.25, "9", 0.5)]
    assert not recording.warnings


def test_neuroelectrics_with_an_accelerometer_and_its_info_file(table, tmp_path):
    names = ["P7", "P4", "Cz", "Pz", "P3", "P8", "O1", "O2"]
    montage = "".join(f"\tChannel {number}: {name}\n" for number, name in enumerate(names, 1))
    (tmp_path / "a.info").write_text(f"EEG sampling rate: 500 Samples/second\n{montage}")
    row_of = lambda row, a, b: [*NOISE[row], 1, 2, 9800, 4 * (row == 50), 1_700_000_000_000 + 2 * row]  # noqa: E731
    recording = table("", lambda *cells: "\t".join(map(str, row_of(*cells))), "a.easy")
    assert (eeg(recording), events(recording), recording.warnings) == (dict.fromkeys(names, 1e-3), [(50, "4")], [])


@pytest.mark.parametrize("rest", [-1, 5, 255])
def test_a_column_of_triggers_has_a_resting_level(table, rest):
    recording = table(
        "fs=256\nCz,Trigger,Marker\n",
        lambda row, a, b: f"{a if row != 7 else ''},{2 if row == 99 else rest},{2 * (row == 99)}",
    )
    assert events(recording) == [(99, "2")]


START = datetime(2024, 3, 31, 13, 59, 59)


@pytest.mark.parametrize(
    "spelling", ["%Y/%m/%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S.%f", "%d %b %Y %H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f %p"]
)
def test_dates_in_other_spellings_above_a_row_of_totals(table, spelling):
    row_of = lambda row, a, b: f"{START + timedelta(seconds=row / 256):{spelling}}\t{a}\t0"  # noqa: E731
    recording = table("time\tC3\ttrigger\n", row_of, footer="Total\t987\t4\n")
    assert (recording.started, recording.duration, recording.markers) == (START, 2, [])


def test_an_ambiguous_date_is_named(table):
    recording = table("time,C3\n", lambda row, a, b: f"01/02/2024 10:00:{row / 256:09.6f},{a}")
    assert (recording.started, recording.duration) == (None, 2)
    assert "'01/02/2024' is unclear" in recording.warnings[0]


def test_a_change_of_the_utc_offset_is_no_gap(table):
    def row_of(row, a, b):
        hours = row // 256
        return f"{START + timedelta(hours=hours, seconds=row / 256):%Y-%m-%dT%H:%M:%S.%f}+0{1 + hours}:00,{a}"

    recording = table("time,C3\n", row_of)
    assert (recording.started, recording.duration, len(recording.warnings)) == (START, 2, 1)


def test_times_in_minutes(table):
    assert table("time (min),C3\n", lambda row, a, b: f"{row / 256 / 60:.7f},{a}").duration == 2


def test_a_table_over_the_limit_is_refused_before_it_is_parsed(table, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_VALUES", 1000)
    with pytest.raises(InputError, match="more than 1000 values"):
        table("fs=256\nC3,C4\n", lambda row, a, b: f"{a},{b}", footer="1,2,3,4\n")


def test_an_edf_with_a_date_for_its_version(tmp_path):
    (tmp_path / "a.edf").write_bytes(b"20160817" + edf_bytes({"Cz": NOISE[:, 0]}, 4)[8:])
    recording = open_recording(tmp_path / "a.edf")
    assert recording.duration == 4
    assert "'20160817'" in recording.warnings[0]


def test_a_pause_in_a_bdf_is_a_gap_and_moves_no_time(tmp_path):
    status = np.full(512, 0x1C0000)
    status[:128] = status[256:384] = 0x1D0000
    status[300] += 7
    (tmp_path / "a.bdf").write_bytes(edf_bytes({"Cz": NOISE[:, 0], "Status": status}, 4, bdf=True))
    recording = open_recording(tmp_path / "a.bdf")
    np.testing.assert_allclose(times_of(recording) * 128, np.r_[0:255, 256:512])
    assert events(recording) == [(300, "7")]


def test_a_trigger_and_its_annotation_are_one_marker(tmp_path):
    trigger = 70 * np.isin(np.arange(256), (64, 192))
    annotations = [b"+0\x14\x14\0+0.504\x14S  7\x14\0", b"+1\x14\x14\0+1.5\x14R  7\x14\0"]
    (tmp_path / "a.edf").write_bytes(edf_bytes({"Cz": NOISE[:256, 0], "Trigger": trigger}, 2, annotations))
    assert events(open_recording(tmp_path / "a.edf")) == [(64, "7"), (192, "7"), (192, "R  7")]


@pytest.mark.parametrize(
    ("name", "samples", "texts"),
    [
        ("RDA Markers", {1: "mk1=S  1", 2: "mk2=S  1"}, ["S  1", "S  1"]),
        ("Amp_DIN", {1: 4, 2: 0, 3: 4, 4: 0}, ["4", "4"]),
        ("Port", {1: 4, 1.01: 0, 3: 4, 3.01: 0}, ["4", "4"]),
        ("Conditions", {1: 1, 2: 0, 3: 1}, ["1", "0", "1"]),
    ],
)
def test_marker_streams(tmp_path, name, samples, texts):
    is_text = isinstance(samples[1], str)
    rows = [value if is_text else np.array([value], "<i4") for value in samples.values()]
    data = xdf_start() + xdf_header(1, "amp") + xdf_header(2, name, "Markers", 1, 0, "string" if is_text else "int32")
    data += xdf_samples(1, np.arange(512) / 100, NOISE[:, :2].astype("<f4")) + xdf_samples(2, list(samples), rows)
    (tmp_path / "a.xdf").write_bytes(data)
    assert [marker.text for marker in open_recording(tmp_path / "a.xdf").markers] == texts


@pytest.mark.parametrize("sidecar", ["sub-1/ieeg/sub-1_task-x_channels.tsv", "task-x_channels.tsv"])
def test_the_channels_of_bids_are_believed(tmp_path, sidecar):
    path = tmp_path / "sub-1/ieeg/sub-1_task-x_ieeg.edf"
    path.parent.mkdir(parents=True)
    signals = dict(zip(("C3", "HR1", "B2", "MOV", "EKG"), NOISE.T, strict=False))
    path.write_bytes(edf_bytes({**signals, "IN": 30 * (np.arange(512) == 9)}, 4))
    rows = ["name type units status", "C3 ECOG uV good", "HR1 SEEG mV n/a", "B2 SEEG uV bad", "MOV MISC uV good"]
    rows += ["EKG SEEG uV good", "IN TRIG n/a good", "B9 SEEG uV good"]
    (tmp_path / sidecar).write_text("\n".join(rows).replace(" ", "\t"))
    (path.parent / "sub-1_task-y_channels.tsv").write_text("name\tstatus\nC3\tbad\n")
    recording = open_recording(path)
    kinds = [channel.kind for channel in next(recording.chunks(1)).info.channels]
    assert (kinds, events(recording)) == (["depth", "eeg", "bad", "aux", "ecg", "trigger"], [(9, "3")])
    assert ["B9" in recording.warnings[0], "different units for HR1" in recording.warnings[1]] == [True, True]


def test_sidecars_give_a_bare_table_its_names_units_and_rate(table, tmp_path):
    (tmp_path / "a_channels.tsv").write_text("name\ttype\tunits\nCz\tEEG\tmV\nBelt\tRESP\tmV\n")
    (tmp_path / "a_eeg.json").write_text('{"SamplingFrequency": 128}')
    recording = table("", lambda row, a, b: f"{a},{b}", "a_eeg.csv")
    assert (eeg(recording), recording.duration) == ({"Cz": 1e3}, 4)


def test_onsets_and_offsets_are_paired_and_other_events_are_named(tmp_path):
    rows = ["onset,duration,eventType", "10,n/a,sz onset", "12,0,clinical seizure onset", "15,3,impd", "30,0,sz offset"]
    rows += ["50,0,sz onset", "90,0,sz onset", "95,n/a,Seizure_End", "99,0,sz offset", "100,9,seizure-free"]
    (tmp_path / "events.tsv").write_text("\n".join(rows))
    warnings = []
    assert read_events(tmp_path / "events.tsv", warnings.append) == [Seizure(10, 20), Seizure(50, 0), Seizure(90, 5)]
    assert ["'impd' (1), 'seizure-free' (1)" in warnings[0], "99 s follows no onset" in warnings[1]] == [True, True]
