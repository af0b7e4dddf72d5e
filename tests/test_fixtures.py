"""The fixtures as a user meets them: in a pytest process of their own, without this suite's conftest."""

import os
import tomllib
from pathlib import Path

import pytest

from tests.batches import noise_file
from tests.support import ROOT

pytest_plugins = ["pytester"]


@pytest.fixture
def run(pytester, monkeypatch):
    """The plugin is found through the project's own entry point, whether or not the project is installed."""
    points = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]["pytest11"]
    record = pytester.mkdir("entrowatch_plugin-1.dist-info")
    (record / "METADATA").write_text("Name: entrowatch-plugin\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[pytest11]\n" + "".join(f"{k} = {v}\n" for k, v in points.items()))
    # A lab's own settings, which the fixtures cannot vouch for; these too stay on this machine.
    lab = pytester.path / "lab.cfg"
    lab.write_text(Path(os.environ["LSLAPICFG"]).read_text().replace("SessionID = entrowatch", "SessionID = lab"))
    others = [f"-pno:{name}" for name in ("hypothesispytest", "pytest-qt", "xdist", "xdist.looponfail", "timeout")]

    def run(text):
        pytester.makepyfile(text)
        with monkeypatch.context() as patch:
            patch.setenv("LSLAPICFG", str(lab))
            return pytester.runpytest_subprocess("-Werror", *others, timeout=200)

    return run


def test_they_do_nothing_until_requested_and_then_serve_the_process_and_its_children(run, pytester):
    noise_file(pytester.path / "a.edf", seconds=4)
    result = run("""
        import os, subprocess, sys, threading
        import pytest

        def test_unrequested():
            assert not {"pylsl", "numpy", "pydantic", "entrowatch.streamer", "entrowatch.simulators"} & set(sys.modules)
            assert os.environ["LSLAPICFG"].endswith("lab.cfg")

        def test_a_recording_arrives_whole(eeg_stream):
            import edfio
            stream = eeg_stream("a.edf", speed=20)
            inlet = stream.inlet()
            samples, _ = inlet.pull_chunk(60, 512)
            assert (stream.channels, stream.sampling_frequency, stream.duration) == (("C3", "C4"), 128, 4)
            assert [row[1] for row in samples] == pytest.approx(edfio.read_edf("a.edf").signals[1].data)
            assert inlet.info().session_id().startswith("entrowatch-")

        def test_a_raw_arrives_in_volts(eeg_stream):
            import mne
            raw = mne.io.read_raw_edf("a.edf")
            samples, _ = eeg_stream(raw, speed=20).inlet().pull_chunk(60, 512)
            assert [row[1] for row in samples] == pytest.approx(raw.get_data()[1])

        def test_a_child_finds_a_scenario_and_nothing_older(eeg_stream):
            stream = eeg_stream("tonic-clonic", name="amp", faults=["nan:at=0,channel=Fp1"])
            assert stream.seizures
            child = (
                "import pylsl; found = pylsl.resolve_byprop('type', 'EEG', timeout=60);"
                "print([s.name() for s in found], pylsl.StreamInlet(found[0]).pull_sample(60)[0][0])"
            )
            assert subprocess.check_output([sys.executable, "-c", child], text=True).strip() == "['amp'] nan"

        def test_mistakes_are_raised_in_the_test(eeg_stream):
            with pytest.raises(Exception, match="neither a file nor a scenario"):
                eeg_stream("tonic")
            with pytest.raises(Exception, match="no channel 'X'"):
                eeg_stream(faults=["nan:channel=X"])
            assert threading.active_count() == 1

        def test_children_that_would_not_be_confined(eeg_stream, monkeypatch):
            monkeypatch.setenv("LSLAPICFG", "lab.cfg")
            with pytest.raises(pytest.fail.Exception, match="child processes would not be confined"):
                eeg_stream()
    """)
    result.assert_outcomes(passed=6)


def test_they_refuse_once_liblsl_has_read_other_settings(run):
    result = run("""
        import pylsl
        HEADER = pylsl.StreamInfo("early", source_id="early")

        def test_stream(eeg_stream):
            pass
    """)
    result.assert_outcomes(errors=1)
    result.stdout.fnmatch_lines(["*cannot isolate LSL: liblsl reads its settings once*"])
