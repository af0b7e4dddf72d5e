"""The papers' figures name the band that was analysed."""

import numpy as np
import pytest

from entrowatch.monitor.cli.main import main
from tests.monitor.report.test_report import figures, report  # noqa: F401
from tests.support import pink_noise


@pytest.mark.parametrize(("top", "words"), [(6.4, "without"), (25.6, "with")])
def test_a_band_is_said_to_be_without_muscle_only_if_it_is(tmp_path, figures, top, words):  # noqa: F811
    np.savetxt(tmp_path / "a.csv", pink_noise(30, 256), header="C4", comments="")
    band = f"--set=analysis.band=[0.8,{top}]"
    assert (
        main(["analyze", str(tmp_path / "a.csv"), "--rate=256", "--offline", band, "--out", str(tmp_path / "run")]) == 0
    )
    report(tmp_path / "run")
    titles = [panel.get_title("left") for panel in figures["Relative energies, entropy and complexity"].axes]
    assert titles[1:3] == [
        f"Relative wavelet energy of 0.8–{top} Hz, {words} muscle bands",
        "Relative wavelet energy of 0.8–51.2 Hz, with muscle bands",
    ]
