"""A study's averages and epochs as FIF files, which MNE-Python writes."""

import importlib.util
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from entrowatch.monitor.erp.epochs import Trial
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.summary import processing
from entrowatch.monitor.version import __version__
from entrowatch.streamer.errors import InputError

_VOLTS_PER_MICROVOLT = 1e-6


def require_mne() -> None:
    """Raise ``InputError`` if FIF cannot be written. Call it before a run, so that this is not found out after it."""
    if importlib.util.find_spec("mne") is None:
        raise InputError('--fif needs MNE-Python; install it with: pip install "entrowatch[mne]"')


class FifWriter:
    """Gathers the trials of a study, and writes ``erp-ave.fif`` and ``erp-epo.fif`` into ``folder``.

    Until then the sweeps wait in a temporary file there, so that memory does not grow during a live run.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._open_files = ExitStack()
        self._sweeps: IO[bytes] | None = None
        self._accepted: list[tuple[str, float, str]] = []
        """The recording, the time and the condition of each sweep in the file."""
        self._drop_log: list[tuple[str, ...]] = []
        """As in MNE: for every trial, the channels or the cause that rejected it."""

    def add(self, trial: Trial) -> None:
        """Take the next trial, accepted or not."""
        epoch = trial.epoch
        if epoch.rejected or epoch.samples is None:
            self._drop_log.append(
                tuple(_escaped(name, "ascii") for name in epoch.rejected_by) or (str(epoch.rejected),)
            )
            return
        if self._sweeps is None:
            self._sweeps = self._open_files.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
        volts = (epoch.samples.T * _VOLTS_PER_MICROVOLT).tobytes()
        self._sweeps.seek(len(self._accepted) * len(volts))  # A write that failed may have left a part.
        self._sweeps.write(volts)
        self._accepted.append((trial.recording, epoch.time, epoch.condition))
        self._drop_log.append(())

    def close(self) -> None:
        """Delete the temporary file."""
        self._open_files.close()

    def save(self, results: Results) -> None:
        """Write both files, in volts. MNE splits the epochs over several files if they exceed 2 GB."""
        import mne

        with mne.use_log_level("error"):
            info = mne.create_info(
                [_escaped(name, "ascii") for name in results.grid.channels], results.grid.rate, "eeg"
            )
            info["description"] = f"entrowatch {__version__}. {processing(results.settings)}"
            mne.write_evokeds(self._folder / "erp-ave.fif", _averages(results, info))
            if self._accepted:
                self._epochs(results, info).save(self._folder / "erp-epo.fif")
        for path in self._folder.glob("erp-*.fif"):
            path.chmod(0o600)

    def _epochs(self, results: Results, info: Any) -> Any:
        import mne

        assert self._sweeps is not None
        self._sweeps.flush()
        grid = results.grid
        shape = len(self._accepted), len(grid.channels), len(grid.times)
        saved_conditions = {condition for _, _, condition in self._accepted}
        codes = {name: code for code, name in enumerate(results.averaged, 1) if name in saved_conditions}
        events = np.array([(0, 0, codes[condition]) for _, _, condition in self._accepted])
        events[:, 0] = self._event_samples(results)
        epochs = mne.EpochsArray(
            np.memmap(self._sweeps, np.float64, "c", shape=shape),
            info,
            events,
            grid.times[0],
            _event_ids(codes),
            selection=[index for index, causes in enumerate(self._drop_log) if not causes],
            drop_log=tuple(self._drop_log),
        )
        epochs.baseline = _baseline(results)
        return epochs

    def _event_samples(self, results: Results) -> list[int]:
        """The sample of each marker. MNE needs them all different, so each recording continues from the one before."""
        samples: dict[int, None] = {}
        current_recording = self._accepted[0][0]
        offset = 0
        for recording, time, _ in self._accepted:
            if recording != current_recording:
                current_recording = recording
                offset = max(samples) + len(results.grid.times)
            sample = offset + round(time * results.grid.rate)
            while sample in samples:  # Markers of two conditions fall on one sample.
                sample += 1
            samples[sample] = None
        return list(samples)


def _averages(results: Results, info: Any) -> list[Any]:
    import mne

    averages = []
    for name, average in results.averages.items():
        volts = average.microvolts.T * _VOLTS_PER_MICROVOLT
        evoked = mne.EvokedArray(
            volts, info, results.grid.times[0], _escaped(name, "latin-1"), results.pooled[name].accepted
        )
        evoked.baseline = _baseline(results)
        averages.append(evoked)
    return averages


def _escaped(name: str, encoding: str) -> str:
    """FIF holds channels' names in ASCII and other texts in Latin-1. Any other character becomes a Python escape."""
    return name.encode(encoding, "backslashreplace").decode(encoding)


def _event_ids(codes: dict[str, int]) -> dict[str, int]:
    """FIF separates the names of conditions by semicolons, so a name has a comma in place of each."""
    ids: dict[str, int] = {}
    for name, code in codes.items():
        safe_name = _escaped(name, "latin-1").replace(";", ",")
        is_taken = safe_name != name and (safe_name in codes or safe_name in ids)
        ids[f"{safe_name} ({code})" if is_taken else safe_name] = code
    return ids


def _baseline(results: Results) -> tuple[float, float] | None:
    """The times of the first and the last sample whose mean was subtracted."""
    interval = results.settings.baseline_interval
    if interval is None:
        return None
    times = results.grid.times[results.grid.within(interval)]
    return (float(times[0]), float(times[-1])) if len(times) else None
