"""The baseline against which feedback is scored, and the text in which it is saved."""

import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.validation import first_difference, from_table, to_table

CALIBRATION_VERSION = 1
_LARGEST_VALUE = 1e100


@dataclass(frozen=True)
class _SavedCalibration:
    measure: str
    smoothing: float
    analysis: Analysis
    values: dict[str, list[float]]


@dataclass(frozen=True, eq=False)
class Calibration:
    """The smoothed measure at the clean steps of a calibration.

    Each channel is kept by itself, so that the mean of any set of channels can be compared with its own baseline.
    """

    measure: str
    smoothing: float
    """The time constant in seconds."""
    analysis: Analysis
    channels: tuple[str, ...]
    values: Floats
    """(steps, channels)"""

    def to_text(self) -> str:
        """The calibration as JSON, from which ``from_text`` restores every bit."""
        values = dict(zip(self.channels, self.values.T.tolist(), strict=True))
        saved = _SavedCalibration(self.measure, self.smoothing, self.analysis, values)
        return json.dumps({"calibration_version": CALIBRATION_VERSION, **to_table(saved)}) + "\n"

    @staticmethod
    @lru_cache(maxsize=1)
    def from_text(text: str) -> "Calibration":
        """Read what ``to_text`` wrote. A ``ValueError`` says what is wrong, as the end of a sentence about the file."""
        table = _parse(text)
        try:
            saved = from_table(_SavedCalibration, table, "")
        except InputError as error:
            raise ValueError(f"is damaged: {str(error).removeprefix('setting ')}") from None
        lengths = {len(values) for values in saved.values.values()}
        if len(lengths) != 1 or min(lengths) < 2:
            raise ValueError("is damaged: all its channels must have the same number of values, and at least 2")
        values = np.array(list(saved.values.values())).T
        if np.abs(values).max() > _LARGEST_VALUE:
            raise ValueError("is damaged: a value is impossibly large")
        return Calibration(saved.measure, saved.smoothing, saved.analysis, tuple(saved.values), values)

    def mismatch(self, measure: str, smoothing: float, analysis: Analysis) -> str:
        """Why values under these settings cannot be compared with it, as the end of a sentence, or an empty text."""
        for key, own, other in (("measure", self.measure, measure), ("smoothing", self.smoothing, smoothing)):
            if own != other:
                return f"was made with feedback.{key} = {own}, not {other}"
        difference = first_difference(self.analysis, analysis)
        return f"was made with analysis.{difference}" if difference else ""


def _parse(text: str) -> dict[str, Any]:
    """The keys of a saved calibration, without its version, which is checked here."""
    try:
        table = json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError("is not a saved calibration: it is not valid JSON") from None
    if not isinstance(table, dict) or "calibration_version" not in table:
        raise ValueError("is not a saved calibration: it has no calibration_version")
    version = table.pop("calibration_version")
    if version != CALIBRATION_VERSION:
        raise ValueError(f"has calibration_version {version!r}; this release reads {CALIBRATION_VERSION}")
    return table


class CalibrationCollector:
    """Gathers values until one of ``channels`` channels has ``steps`` of them."""

    def __init__(self, steps: int, channels: int) -> None:
        self._steps = steps
        self._rows: list[Floats] = []
        self._counts = np.zeros(channels, np.int64)
        self.progress = 0.0
        """The fraction that has been gathered, from 0 to 1."""

    @property
    def gathered(self) -> int:
        """The values of the cleanest channel."""
        return int(self._counts.max())

    def add(self, values: Floats) -> None:
        """Add the (channels,) values of a clean step, with NaN for a channel that is left out."""
        self._rows.append(values.copy())
        self._counts += np.isfinite(values)
        self.progress = self.gathered / self._steps

    def result(self) -> tuple[list[int], Floats]:
        """The indices of the channels that have a baseline, and their (steps, channels) at the steps that all have.

        The cleanest channels are taken first, for as long as they have at least half of the steps in common.
        """
        rows = np.array(self._rows)
        in_common = np.ones(len(rows), np.bool_)
        indices = []
        for index in np.argsort(-self._counts, kind="stable").tolist():
            with_this_one = in_common & np.isfinite(rows[:, index])
            if with_this_one.sum() >= max(2, self.gathered / 2):
                in_common = with_this_one
                indices.append(index)
        indices.sort()
        return indices, rows[in_common][:, indices]
