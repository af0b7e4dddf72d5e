import csv

import mne
import numpy as np
import pytest

from tests.support import patient


def test_saved_scenario_holds_the_seeded_samples_and_true_labels(cli, tmp_path):
    assert cli("simulate", "absence", "--seed", 3, "--duration", 70, "--out", tmp_path / "a_eeg.edf").code == 0
    raw = mne.io.read_raw_edf(tmp_path / "a_eeg.edf", verbose="error")
    np.testing.assert_allclose(raw.get_data().T * 1e6, patient("absence", 3).read(0, 70 * 256), atol=0.05)
    [row] = csv.DictReader((tmp_path / "a_events.tsv").read_text().splitlines(), delimiter="\t")
    assert (row["onset"], row["duration"], row["eventType"]) == ("60.00", "10.00", "sz")


def test_nothing_is_overwritten(cli, tmp_path):
    (tmp_path / "a.edf").write_text("mine")
    assert cli("simulate", "blinks", "--out", tmp_path / "a.edf").code == 2
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["nap"], "tonic-clonic"), (["focal", "--seed", "-1"], "whole number"), (["focal", "--out", "a.csv"], ".edf")],
)
def test_bad_usage_gets_one_line(cli, arguments, message):
    result = cli("simulate", *arguments)
    assert (result.code, result.err.count("\n")) == (2, 1)
    assert message in result.err
