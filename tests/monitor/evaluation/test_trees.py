"""Data sets as they are published."""

import json

import numpy as np

from entrowatch.monitor.evaluation.dataset import find_labelled_recordings
from tests.streamer.files.makers import edf_bytes

NOISE = np.random.default_rng(0).normal(0, 200, (3, 1280)).round()


def test_recordings_of_every_format_are_found(tmp_path):
    files = ["a_ieeg.vhdr", "a_ieeg.eeg", "a_ieeg.json", "a_channels.tsv", "b.xdf", "b.txt", "c_eeg.fif.gz", "d.cnt"]
    files += ["e_ieeg.mefd/x.edf", "lone.csv", "sub-1_ecg.edf", "sub-1_T1w.nii", *(f"{n}_events.tsv" for n in "abcde")]
    for name in files:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    labelled, unlabelled = find_labelled_recordings(tmp_path)
    assert [found.path.name for found in labelled] == ["a_ieeg.vhdr", "b.xdf", "c_eeg.fif.gz", "d.cnt", "e_ieeg.mefd"]
    assert unlabelled == [tmp_path / "lone.csv"]


def test_nothing_is_scored_silently(cli, tmp_path):
    folder = tmp_path / "tree/sub-1/ieeg"
    folder.mkdir(parents=True)
    (folder / "sub-1_ieeg.edf").write_bytes(edf_bytes(zip(("H1", "H2", "H3"), NOISE, strict=True), 10, claimed=20))
    (folder / "sub-1_channels.tsv").write_text("name\ttype\tstatus\nH1\tSEEG\tbad\n")
    (folder / "sub-1_events.tsv").write_text(
        "onset\tduration\teventType\n1\t0\tsz onset\n2\t1\timpd\n9\t0\tsz offset\n"
    )
    result = cli("evaluate", tmp_path / "tree", "--out", tmp_path / "out")
    for words in ("the file holds 10", "H1 (marked as bad)", "'impd' (1)"):
        assert words in result.err
    assert json.loads((tmp_path / "out/evaluation.json").read_text())["overall"]["seizures"] == 1
