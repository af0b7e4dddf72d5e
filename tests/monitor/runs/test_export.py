import edfio
import numpy as np
import pytest

from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk, Command, Marker, Notice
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
