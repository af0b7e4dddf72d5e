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
    scores = ((step, f"{step.score:.5f}" if math.isfinite(step.score) else "") for step in feedback)
    return "".join(f"{step.time:.7f},{step.state},{score},{step.reward:d}\n" for step, score in scores).encode()


def read_sham(run: Path, scale: str, step: float) -> tuple[float, ...]:
    """The scores of a run that had the same ``scale`` and ``step``."""
    try:
        earlier = json.loads((run / "run.json").read_bytes())["settings"]
        had = earlier["feedback"]["scale"], earlier["analysis"]["step"]
        with (run / "feedback.csv").open(encoding="utf-8", newline="") as file:
            whole = csv.DictReader(line for line in file if line.endswith("\n"))
            scores = tuple(float(row["score"]) for row in whole if row["score"])
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        raise InputError(f"setting feedback.sham: {run} is not a run folder with a readable feedback.csv") from error
    if had != (scale, step):
        raise InputError(
            f"setting feedback.sham: {run} has the scale {had[0]} and a step of {had[1]} s, not {scale} and {step} s"
        )
    if not scores:
        raise InputError(f"setting feedback.sham: {run} ended before its calibration did")
    return scores
