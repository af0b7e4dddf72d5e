"""Opening what a run is made from: a recording, or a scenario of the simulator."""

from pathlib import Path

from entrowatch import configs
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.recording import Recording


def is_scenario(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and not path.is_dir()


def locate_source(path: Path) -> Path:
    """``path`` itself, or the file of the built-in scenario of that name if there is no such path."""
    return configs.SCENARIOS / f"{path}.toml" if str(path) in configs.scenarios() and not path.exists() else path


def open_source(path: Path, rate: float | None = None, seed: int | None = None) -> Recording:
    """Like ``open_recording``, but a scenario gives the synthetic EEG of ``seed``, which is 0 by default."""
    if not is_scenario(path):
        return open_recording(path, rate)
    from entrowatch.simulators.patient import SyntheticPatient, load_scenario

    patient = SyntheticPatient(load_scenario(path), seed or 0)
    if rate not in (None, patient.info.sampling_frequency):
        patient.warnings = [f"input.rate is ignored, because a scenario has its own rate; change that in {path.name}"]
    return patient
