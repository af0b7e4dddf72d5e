"""A run's ``feedback.csv`` and ``calibration.json``: writing them, and reading them back."""

import csv
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import cast, get_args

from entrowatch.monitor.feedback.calibration import Calibration
from entrowatch.monitor.feedback.scorer import Feedback, State
from entrowatch.streamer import limits
from entrowatch.streamer.disk import replacing
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import as_text_cell, csv_line, from_text_cell, read_lines, read_text

FEEDBACK_FILE = "feedback.csv"
FEEDBACK_HEADER = (
    b"time,state,score,reward,progress,reason,left_out,block,block_number,threshold,own_score,blink,muscle\n"
)
_REQUIRED_COLUMNS = ("time", "state", "score", "reward")
"""Release 0.1.0 wrote only these."""
_STATES = get_args(State)
CALIBRATION_FILE = "calibration.json"


def feedback_lines(feedback: Iterable[Feedback]) -> bytes:
    lines = []
    for step in feedback:
        score, threshold, own_score = map(_score_cell, (step.score, step.threshold, step.own_score))
        texts = _text_cells(step.reason, step.left_out, step.block)
        blink = "" if step.blink is None else int(step.blink)
        lines.append(
            f"{step.time:.7f},{step.state},{score},{step.reward:d},{step.progress:.5g},{texts},"
            f"{step.block_number},{threshold},{own_score},{blink},{step.muscle}\n"
        )
    return "".join(lines).encode(errors="replace")


def _score_cell(score: float) -> str:
    return f"{score:.5f}" if math.isfinite(score) else ""


@lru_cache(maxsize=64)
def _text_cells(reason: str, left_out: tuple[str, ...], block: str) -> str:
    return csv_line([as_text_cell(reason), as_text_cell(csv_line(left_out, ";")), as_text_cell(block)])


@lru_cache(maxsize=64)
def _split_names(cell: str) -> tuple[str, ...]:
    return tuple(next(csv.reader([from_text_cell(cell)], delimiter=";")))


def read_feedback(run: Path) -> Iterator[Feedback]:
    """Each step in the folder ``run``. Raises ``InputError`` if its file is absent or damaged.

    A last line without its end is left out, as a crash may have cut it short.
    """
    path = run / FEEDBACK_FILE
    reader = csv.reader(line for line in read_lines(path) if line.endswith("\n"))
    try:
        header = [name.strip() for name in next(reader, _REQUIRED_COLUMNS)]
        if not set(header) >= set(_REQUIRED_COLUMNS):
            raise ValueError(f"expected the columns {','.join(_REQUIRED_COLUMNS)}, separated by commas")
        previous_time = 0.0
        for cells in filter(any, reader):
            if len(cells) != len(header):
                raise ValueError(f"expected {len(header)} cells")
            step = _parse_step(dict(zip(header, map(str.strip, cells), strict=True)))
            if not previous_time <= step.time <= limits.SECONDS:
                raise ValueError("its time is out of order")
            previous_time = step.time
            yield step
    except InputError:
        raise
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is damaged at line {reader.line_num}: {error}") from None


def _parse_step(cells: Mapping[str, str]) -> Feedback:
    if cells["state"] not in _STATES or cells["reward"] not in ("0", "1"):
        raise ValueError(f"the state must be one of {', '.join(_STATES)}, and the reward 0 or 1")
    return Feedback(
        time=_number(cells["time"]),
        state=cast(State, cells["state"]),
        score=_number(cells["score"]),
        reward=cells["reward"] == "1",
        progress=_number(cells.get("progress", "")),
        reason=from_text_cell(cells.get("reason", "")),
        left_out=_split_names(cells.get("left_out", "")),
        block=from_text_cell(cells.get("block", "")),
        block_number=int(_number(cells.get("block_number") or "0")),
        threshold=_number(cells.get("threshold", "")),
        own_score=_number(cells.get("own_score", "")),
        blink=cells["blink"] == "1" if cells.get("blink") else None,
        muscle=int(_number(cells.get("muscle") or "0")),
    )


def _number(cell: str) -> float:
    try:
        value = float(cell or "nan")
    except ValueError:
        value = math.inf
    if math.isinf(value):
        raise ValueError(f"{cell[:40]!r} is not a number")
    return value


def read_sham(run: Path, scale: str, step: float) -> tuple[float, ...]:
    """The scores in the folder ``run``, which must have had the same ``scale`` and the same ``step`` in seconds."""
    try:
        earlier = json.loads((run / "run.json").read_bytes())["settings"]
        its_scale = earlier["feedback"]["scale"]
        its_step = earlier["analysis"]["step"]
        scores = tuple(step.score for step in read_feedback(run) if math.isfinite(step.score))
    except InputError as error:
        raise InputError(f"setting feedback.sham: {error}") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"setting feedback.sham: {run} is not a run folder with a readable feedback.csv") from error
    if (its_scale, its_step) != (scale, step):
        raise InputError(
            f"setting feedback.sham: {run} has the scale {its_scale} and a step of {its_step} s,"
            f" not {scale} and {step} s"
        )
    if not scores:
        raise InputError(f"setting feedback.sham: {run} ended before its calibration did")
    return scores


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
