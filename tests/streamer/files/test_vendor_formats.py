"""Vendors' formats give the samples that were written, with every break as a gap."""

import json
from functools import partial

import mne
import numpy as np
import pytest
import scipy.io

from entrowatch.monitor.batch.finding import recordings_below
from entrowatch.monitor.cli.main import main
from entrowatch.monitor.runs.reader import Run
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.labels import find_labels, in_run_time, read_labels
from entrowatch.streamer.files.mne_raw import MneRecording
from entrowatch.streamer.files.szcore import Seizure, write_events
from tests.streamer.files import vendor_files as make
from tests.streamer.files.makers import edf_bytes, times_of
from tests.streamer.files.vendor_files import COUNTS, EEG, HALF, RATE

TIMES = np.arange(len(EEG)) / RATE


def microvolts(recording, start=0.0):
    eeg = [index for index, channel in enumerate(recording.info.channels) if channel.is_eeg]
    samples = np.concatenate([chunk.samples for chunk in recording.chunks(333, start)])
    return samples[:, eeg] * [recording.info.channels[index].scale or 1 for index in eeg]


@pytest.mark.parametrize(
    "write",
    [
        *(make.ant, make.axon, make.bci2000, make.besa, make.curry, make.egi_binary, make.fieldtrip),
        *(make.neuroelectrics, make.nicolet, make.neuroscan, make.biopac),
        partial(make.neuroscan, dtype="<i4"),
        partial(make.neuroscan, block=40),
    ],
)
def test_the_samples_are_those_that_were_written(tmp_path, capfd, write):
    path = write(tmp_path)
    recording = open_recording(path)
    np.testing.assert_allclose(microvolts(recording), EEG, atol=0.06)
    np.testing.assert_allclose(microvolts(recording, start=3.03), EEG[303:], atol=0.06)
    np.testing.assert_allclose(times_of(recording), TIMES)
    assert [marker.text for marker in recording.markers] == (["stim"] if write is make.egi_binary else [])
    assert write is make.egi_binary or list(recording.info.channel_names[:4]) == make.NAMES
    assert len(recordings_below(tmp_path, tmp_path / "out")) == 1
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("write", "markers"),
    [
        *(
            (write, [42])
            for write in (make.brainvision, make.eeglab, make.persyst, make.fif_with_a_skip, make.labchart)
        ),
        *((write, []) for write in (make.nihon_kohden, make.blackrock)),
    ],
)
def test_a_pause_is_a_gap_of_its_true_length(tmp_path, capfd, write, markers):
    recording = open_recording(write(tmp_path))
    np.testing.assert_allclose(microvolts(recording), EEG, atol=0.06)
    np.testing.assert_allclose(times_of(recording), TIMES + 30 * (TIMES >= 10))
    assert [marker.time for marker in recording.markers] == pytest.approx(markers)
    assert capfd.readouterr() == ("", "")


def joined_edf(folder):
    annotations = [b"+%d\x14\x14\0" % second for second in range(20)]
    annotations[10] += b"+10\x14New Segment/\x14\0"
    (folder / "a.edf").write_bytes(edf_bytes(zip(make.NAMES, COUNTS.T, strict=True), 20, annotations, "EDF+C"))
    return open_recording(folder / "a.edf")


def restarted_table(folder):
    np.savetxt(folder / "a.csv", np.c_[TIMES % 10, EEG], "%g", ",", header="time,Fz,Cz,Pz,Oz", comments="")
    return open_recording(folder / "a.csv")


@pytest.mark.parametrize(
    "open_it",
    [
        lambda folder: open_recording(make.brainvision(folder, resumed="0" * 20)),
        lambda folder: open_recording(make.brainvision(folder, resumed="20250102070000000000")),
        lambda _: MneRecording(mne.concatenate_raws([make.raw_of(EEG[:HALF]), make.raw_of(EEG[HALF:])])),
        lambda folder: open_recording(make.neuroscan(folder, is_paused=True)),
        joined_edf,
        restarted_table,
    ],
)
def test_a_break_of_unknown_length_costs_one_sample_and_moves_no_time(tmp_path, open_it):
    recording = open_it(tmp_path)
    np.testing.assert_allclose(times_of(recording), np.delete(TIMES, HALF - 1))
    assert all(marker.text.endswith("go") for marker in recording.markers)
    assert "unknown time at 10 s" in recording.warnings[-1]


def test_a_pause_raises_only_a_gap_and_a_run_that_closed_it_up_keeps_its_times(tmp_path):
    assert main(["analyze", str(make.brainvision(tmp_path)), "--out", str(tmp_path / "run")]) == 0
    run = Run(tmp_path / "run")
    assert {(alert.rule, alert.values["length"]) for alert in run.alerts} == {("gap", 30)}
    assert run.verified_recording().duration == 50
    (tmp_path / "run/run.json").write_text(json.dumps(run.header | {"duration": 20.0}))
    np.testing.assert_allclose(times_of(Run(tmp_path / "run").verified_recording()), TIMES)


@pytest.mark.parametrize(("stated_length", "onset"), [(20, 42), (50, 12)])
def test_labels_stay_with_their_samples_across_a_pause(tmp_path, stated_length, onset):
    path = make.brainvision(tmp_path)
    write_events(tmp_path / "a_events.tsv", [Seizure(12, 3)], stated_length, None)
    labels = find_labels(tmp_path / "a")
    assert in_run_time(read_labels(labels, path), labels, open_recording(path)) == [Seizure(onset, 3)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p_1.csv_bi", "# a = b\nchannel,start_time,stop_time,label\nTERM,0,5,bckg\nTERM,5.0,9.5,seiz\n"),
        ("p_1.csv_bi", "channel;start_time;stop_time;label\r\nTERM;5;9,5;seiz\r\n;;;\r\n"),
        ("p_1.tse", "version = tse_v1.0.0\n\n0 5 nesz 1.0\n5.0 9.5 cpsz 1.0\n"),
        (
            "p-summary.txt",
            "File Name: p_10.edf\nNumber of Seizures in File: 1\nSeizure Start Time: 1 s\nSeizure End Time: 2 s\n\n"
            "File Name: p_1.edf\nFile Start Time: 11:42:54\nFile End Time: 12:42:54\nNumber of Seizures in File: 1\n"
            "Seizure 1 Start Time: 5 seconds\nSeizure 1 End Time:  9.5 seconds\n",
        ),
    ],
)
def test_the_labels_of_other_corpora(tmp_path, name, text):
    folder = tmp_path / "p"
    folder.mkdir()
    (folder / name).write_text(text, newline="")
    assert read_labels(find_labels(folder / "p_1"), folder / "p_1.edf") == [Seizure(5, 4.5)]
    assert find_labels(folder / "p_2") is None
    assert recordings_below(folder, tmp_path / "out") == []


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import os; os.write(1, b'chatter'); os.write(2, b'chatter'); os._exit(11)", "the reader crashed"),
        ("raise ImportError", r"without the package antio: pip install 'entrowatch\[mne\]'"),
    ],
)
def test_a_reader_that_crashes_or_is_missing(tmp_path, monkeypatch, capfd, code, message):
    (tmp_path / "antio.py").write_text(code)
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(99))
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / "a.cnt")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["a.abf", "a.ncs", "a.mat", "a.bin", "a.raw", "a.dat", "a.eeg", "a.cnt"])
def test_an_unknown_format_gets_the_list_of_formats(tmp_path, name):
    (tmp_path / name).write_bytes(b"ABF2" + bytes(999))
    if name == "a.mat":
        scipy.io.savemat(tmp_path / name, {"eeg": EEG})
    with pytest.raises(InputError, match=r"export it as EDF.*BrainVision.*Persyst"):
        open_recording(tmp_path / name)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (partial(make.labchart, second_unit="V"), "blocks that differ in Range="),
        (partial(make.axon, mode="Episodic Stimulation", second=2), "sweeps side by side"),
    ],
)
def test_an_export_that_is_no_single_recording_is_refused(tmp_path, write, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(write(tmp_path))


def test_a_keyed_row_names_each_column_by_its_place(tmp_path):
    path = make.labchart(tmp_path)
    text = path.read_text().replace("ChannelTitle=", "Channel Title =")
    path.write_text(text.replace(f"\t{make.NAMES[1]}\t", "\t\t").replace(f"\t{make.NAMES[3]}\n", "\t\n"))
    assert open_recording(path).info.channel_names == (make.NAMES[0], "Ch2", make.NAMES[2], "Ch4")
    np.testing.assert_allclose(microvolts(open_recording(path)), EEG, atol=0.06)
    path = make.axon(tmp_path)
    rows = [line.split("\t") for line in path.read_text().splitlines()]
    path.write_text("".join("\t".join(row[1:] + row[:1] if len(row) > 2 else row) + "\n" for row in rows))
    assert list(open_recording(path).info.channel_names) == make.NAMES
    np.testing.assert_allclose(microvolts(open_recording(path)), EEG, atol=0.06)


def test_a_join_that_was_exported_to_brainvision_is_a_gap(tmp_path):
    path = make.brainvision(tmp_path)
    markers = tmp_path / "events.vmrk"
    markers.write_text(markers.read_text().replace("Mk2=New Segment,,", "Mk2=Comment,BAD boundary,"))
    recording = open_recording(path)
    np.testing.assert_allclose(times_of(recording), np.delete(TIMES, HALF - 1))
    assert [marker.text for marker in recording.markers] == ["Stimulus/go"]


def test_a_long_gap_in_discontinuous_edf_raises_only_a_gap(tmp_path):
    starts = [f"+{second + 100 * (second >= 10)}\x14\x14".encode() for second in range(20)]
    signals = dict(zip(make.NAMES, COUNTS.T, strict=True))
    (tmp_path / "a.edf").write_bytes(edf_bytes(signals, 20, starts, reserved="EDF+D"))
    assert main(["analyze", str(tmp_path / "a.edf"), "--out", str(tmp_path / "run")]) == 0
    assert {(alert.rule, alert.values.get("length")) for alert in Run(tmp_path / "run").alerts} == {("gap", 100)}


def test_a_data_file_finds_the_header_that_names_it(tmp_path):
    path = make.brainvision(tmp_path)
    (tmp_path / "a.vhdr").rename(tmp_path / "renamed.vhdr")
    np.testing.assert_allclose(microvolts(open_recording(path)), EEG, atol=0.06)
    assert recordings_below(tmp_path, tmp_path / "out") == [tmp_path / "renamed.vhdr"]


def test_a_run_that_took_a_tables_times_for_a_channel_keeps_its_eeg(tmp_path):
    assert main(["analyze", str(make.biopac(tmp_path)), "--out", str(tmp_path / "run")]) == 0
    header = Run(tmp_path / "run").header
    header["source"]["channels"].insert(0, {"name": "min", "kind": "clock", "unit": "", "label": "min"})
    (tmp_path / "run/run.json").write_text(json.dumps(header))
    np.testing.assert_allclose(microvolts(Run(tmp_path / "run").verified_recording()), EEG, atol=0.06)
