"""A run's ``calibration.json``: saving the calibration in force, and reading one to use it again."""

from pathlib import Path

from entrowatch.monitor.feedback.calibration import Calibration
from entrowatch.streamer.disk import replacing
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import read_text

CALIBRATION_FILE = "calibration.json"


class CalibrationFile:
    """Keeps the newest complete calibration of a run in its ``folder``."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / CALIBRATION_FILE
        self._saved: Calibration | None = None

    def save(self, calibration: Calibration | None) -> None:
        """Replace the file if this calibration is a new one. After an ``OSError``, the next call tries again."""
        if calibration is not None and calibration is not self._saved:
            self._write(calibration)

    def restore(self) -> None:
        """Write the file again if it has been deleted."""
        if self._saved is not None and not self._path.exists():
            self._write(self._saved)

    def _write(self, calibration: Calibration) -> None:
        with replacing(self._path) as draft:
            draft.write_text(calibration.to_text(), encoding="utf-8")
        self._saved = calibration


def read_calibration(path: Path) -> str:
    """The checked text of a saved calibration. ``path`` is its file, or the folder of the run that saved it."""
    file = path / CALIBRATION_FILE if path.is_dir() else path
    try:
        if path.is_dir() and not file.exists():
            raise InputError(
                f"{path} has no {CALIBRATION_FILE}. If it is a feedback run that completed its calibration,"
                " `entrowatch analyze` makes one from its recording"
            )
        return Calibration.from_text(read_text(file)).to_text()
    except InputError as error:
        raise InputError(f"setting feedback.calibration_file: {error}") from None
    except ValueError as error:
        raise InputError(f"setting feedback.calibration_file: {file} {error}") from None
