"""``feedback.csv``: writing its lines, and reading an earlier run's scores for sham feedback."""

import csv
import json
import math
from collections.abc import Iterable
from pathlib import Path

from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.streamer.errors import InputError

HEADER = b"time,state,score,reward\n"


def rows(feedback: Iterable[Feedback]) -> bytes:
    """The lines of these steps."""
    lines = []
    for step in feedback:
        score = f"{step.score:.5f}" if math.isfinite(step.score) else ""
        lines.append(f"{step.time:.7f},{step.state},{score},{step.reward:d}\n")
    return "".join(lines).encode()


def read_sham(run: Path, scale: str, step: float) -> tuple[float, ...]:
    """The scores in the folder ``run``, which must have had the same ``scale`` and the same ``step`` in seconds."""
    try:
        earlier = json.loads((run / "run.json").read_bytes())["settings"]
        its_scale = earlier["feedback"]["scale"]
        its_step = earlier["analysis"]["step"]
        with (run / "feedback.csv").open(encoding="utf-8", newline="") as file:
            complete_rows = csv.DictReader(line for line in file if line.endswith("\n"))
            scores = tuple(float(row["score"]) for row in complete_rows if row["score"])
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        raise InputError(f"setting feedback.sham: {run} is not a run folder with a readable feedback.csv") from error
    if (its_scale, its_step) != (scale, step):
        raise InputError(
            f"setting feedback.sham: {run} has the scale {its_scale} and a step of {its_step} s,"
            f" not {scale} and {step} s"
        )
    if not scores:
        raise InputError(f"setting feedback.sham: {run} ended before its calibration did")
    return scores
