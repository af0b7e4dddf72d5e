"""The model behind the seizure score: gradient-boosted trees, and the JSON text that holds them."""

import json
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.seizure_score.features import FEATURES

FORMAT_VERSION = 1
DEPTH = 4
SPLITS = 2**DEPTH - 1
NODES = 2 * SPLITS + 1
"""Every tree is complete. Node n has the children 2n + 1 and 2n + 2, and the last 2 ** DEPTH nodes are leaves."""


@dataclass(frozen=True, eq=False)
class Model:
    """Trees whose leaves add up to the log odds of a seizure."""

    inputs: Integers
    """(trees, SPLITS): the index into ``FEATURES`` that each split looks at."""
    limits: NDArray[np.float32]
    """(trees, SPLITS): a value above the limit goes to the second child."""
    unknown_is_above: NDArray[np.bool_]
    """(trees, SPLITS): where a NaN goes."""
    values: Floats
    """(trees, NODES): the log odds that a leaf adds. An inner node has the mean of the examples that passed it."""
    threshold: float = 0.0
    """The log odds at which the score is 0.5."""
    about: dict[str, Any] = field(default_factory=dict)
    """How it was fitted, for people to read."""
    for_old_rule: bool = False
    """Whether its threshold was chosen for the seizure rule of release 0.2. It was if the file does not say."""

    @staticmethod
    def neutral() -> "Model":
        """A model whose log odds are always 0."""
        splits = np.zeros((1, SPLITS))
        return Model(splits.astype(np.int64), splits.astype(np.float32), splits.astype(bool), np.zeros((1, NODES)))

    def log_odds(self, features: NDArray[np.float32]) -> Floats:
        """One value for each row of inputs (..., features)."""
        both = _with_unknown_at_both_ends(features.reshape(-1, len(FEATURES)))
        sums = np.zeros(len(both))
        _add_leaves(both, self._columns, self.limits, self.values, sums)
        return sums.reshape(features.shape[:-1])

    def contributions(self, features: NDArray[np.float32]) -> Floats:
        """How far each input of one row moved the log odds: the sum of the changes at the splits that looked at it."""
        both = _with_unknown_at_both_ends(features)
        contributions = np.zeros(len(FEATURES))
        trees = np.arange(len(self.inputs))
        nodes = np.zeros_like(trees)
        for _ in range(DEPTH):
            children = 2 * nodes + 1 + (both[self._columns[trees, nodes]] > self.limits[trees, nodes])
            np.add.at(
                contributions, self.inputs[trees, nodes], self.values[trees, children] - self.values[trees, nodes]
            )
            nodes = children
        return contributions

    @cached_property
    def _columns(self) -> NDArray[np.uint64]:
        """The indices of the splits into a row of ``_with_unknown_at_both_ends``."""
        return (self.inputs + len(FEATURES) * self.unknown_is_above).astype(np.uint64)

    def to_text(self) -> str:
        """JSON with one line for each tree."""
        head = {"seizure_model_version": FORMAT_VERSION, "about": self.about, "threshold": self.threshold}
        head |= {"for_old_rule": self.for_old_rule, "features": FEATURES}
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in head.items()]
        trees = [
            {
                "inputs": self.inputs[tree].tolist(),
                "limits": [float(str(limit)) for limit in self.limits[tree]],
                "unknown_is_above": self.unknown_is_above[tree].astype(int).tolist(),
                "values": self.values[tree].tolist(),
            }
            for tree in range(len(self.inputs))
        ]
        listed = ",\n".join(json.dumps(tree, separators=(",", ":")) for tree in trees)
        return "{\n" + ",\n".join([*lines, f'"trees": [\n{listed}\n]']) + "\n}\n"

    @staticmethod
    def from_text(text: str) -> "Model":
        """The inverse of ``to_text``. Raises ``ValueError``, whose message completes "this file …"."""
        try:
            table = json.loads(text)
            version = table["seizure_model_version"]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise ValueError("is not a seizure model; make one with entrowatch tune") from None
        if version != FORMAT_VERSION:
            raise ValueError(f"has seizure_model_version {version!r}; this release reads {FORMAT_VERSION}")
        try:
            return _from_table(table)
        except (ValueError, KeyError, TypeError, IndexError, OverflowError):
            raise ValueError("is a damaged seizure model; make it again with entrowatch tune") from None


def _from_table(table: dict[str, Any]) -> Model:
    trees = table["trees"]

    def gather(key: str, kind: type, width: int) -> Any:
        with np.errstate(over="ignore"):
            array: NDArray[Any] = np.array([tree[key] for tree in trees], dtype=kind)
        if array.shape != (len(trees), width) or not np.isfinite(array).all():
            raise ValueError(key)
        return array

    # Going by name lets a later release add inputs.
    indices = np.array([FEATURES.index(name) for name in table["features"]], dtype=np.int64)
    threshold = float(table["threshold"])
    if not math.isfinite(threshold):
        raise ValueError("threshold")
    return Model(
        inputs=indices[gather("inputs", np.uint16, SPLITS)],
        limits=gather("limits", np.float32, SPLITS),
        unknown_is_above=gather("unknown_is_above", np.bool_, SPLITS),
        values=gather("values", np.float64, NODES),
        threshold=threshold,
        about=dict(table.get("about", {})),
        for_old_rule=bool(table.get("for_old_rule", True)),
    )


def _with_unknown_at_both_ends(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    """Two copies of each row side by side, in which NaN has become minus infinity and plus infinity."""
    return np.concatenate((np.fmax(rows, -np.inf), np.fmin(rows, np.inf)), axis=-1)


@compiled
def _add_leaves(
    rows: NDArray[np.float32], columns: NDArray[np.uint64], limits: NDArray[np.float32], values: Floats, sums: Floats
) -> None:
    """Add to ``sums`` the leaf that each row reaches in each tree."""
    for tree in range(len(columns)):
        for row in range(len(rows)):
            node = np.uint64(0)  # With an unsigned index, numba leaves out its handling of negative ones.
            for _ in range(DEPTH):
                is_above = rows[row, columns[tree, node]] > limits[tree, node]
                node = node + node + np.uint64(1) + np.uint64(is_above)
            sums[row] += values[tree, node]
