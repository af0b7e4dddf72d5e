"""Fitting the trees of the seizure score to examples."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.seizure_score.features import FEATURES, NEEDS, Rows, is_scored
from entrowatch.monitor.seizure_score.model import DEPTH, NODES, SPLITS, Model
from entrowatch.streamer.errors import InputError

Ranking: TypeAlias = Callable[[Rows], Floats]

_TREES = 150
_LEARNING_RATE = 0.08
_DERIVATIONS_IN_A_SEIZURE = 4
_WEAKEST_LEFT_OUT = 0.15
_UNSEEN_BELOW = -1.0
"""Log odds of the first model. A row of a seizure that it rates lower is taken to show nothing, and is not learnt."""
_ROWS_PER_SEIZURE = 900
"""For a person's only seizure. With n seizures, each gets 1 / √n of this, so that no one person dominates."""
_WEIGHT_WITHOUT_BASELINE = 0.25
"""A seizure with no ordinary EEG before it counts for this much. In use there nearly always is a baseline."""
_ROWS_PER_RECORDING = 250
_FRONTAL_SEIZURE_WEIGHT = 0.2
"""The frontal electrodes alone teach mostly what eye movements look like there. Many seizures do not reach them."""
_BLANKED = {"baseline": 0.25, "unit": 0.25, "several channels": 0.35, "positions": 0.15, "wavelet": 0.1}
"""The fraction of the examples from which each thing is taken away.

Otherwise the model would learn the data set: if most single-channel hours have no seizure, it would find none there.
"""
_RAISES = ("rise", "rise_now", "rise_lasting", "size", "rhythm", "rhythm_now", "rhythm_lasting")
_RAISES_IN_THE_FIELD = ("neighbour_rise", "neighbour_rhythm", "same_frequency")
_LOWERS = ("frequency_spread", "frequency_spread_now", "eye_movements")
_DIRECTIONS = dict.fromkeys(_RAISES + _RAISES_IN_THE_FIELD, 1) | dict.fromkeys(_LOWERS, -1)
"""Inputs that may move the score one way only. This keeps it sensible beyond the examples."""
_MAGNIFIED_FRACTION = 0.2
"""Some ordinary rows are given again, as if the gain had been turned up. A seizure is more than a larger signal."""
_LEAST_GAIN = 1.5
_MOST_GAIN = 6.0
_GROWS_WITH_GAIN = ("size", "rise", "rise_now", "rise_lasting", "head_rise", "neighbour_rise", "muscle_rise")
_NOT_LEARNT = "size_history"
"""Only the model ``public-1`` reads it. It would tell the magnified rows from a real rise, and so undo their lesson."""
_NO_LIMIT = 1e30


@dataclass(frozen=True, eq=False)
class Examples:
    """What one recording has to teach."""

    person: str
    seizures: Sequence[Rows]
    """For each seizure, (steps, derivations, features)."""
    ordinary: Rows
    """(rows, features) from outside the seizures."""
    weight: float = 1.0
    """How much its ordinary rows count."""
    is_frontal: bool = False
    """Whether it is the frontal electrodes alone, of a recording that is also learnt from as a whole."""


def first_guess(rows: Rows) -> Floats:
    """How much each row looks like a seizure, before there is a model: large, rhythmic, and not from the eyes."""
    weights = {"rise": 1.0, "rhythm": 2.0, "size_over_head": 0.5, "eye_movements": -1.0}
    terms = [weight * np.nan_to_num(rows[..., FEATURES.index(name)]) for name, weight in weights.items()]
    terms.append(0.3 * np.nan_to_num(rows[..., FEATURES.index("size")] - 3))
    return np.asarray(sum(terms), dtype=np.float64)


def fit(examples: Sequence[Examples]) -> Model:
    """A model with a threshold of 0.

    Labels say when a seizure is, but not where. So the derivations that look most like a seizure are taken for it.
    They are chosen by ``first_guess``, and then once more by the model that this gives.
    """
    first = _fit_once(examples, first_guess, -np.inf)
    return _fit_once(examples, first.log_odds, _UNSEEN_BELOW)


def _fit_once(examples: Sequence[Examples], rank: Ranking, lowest_rank: float) -> Model:
    from sklearn.ensemble import HistGradientBoostingClassifier

    random = np.random.default_rng(0)
    seizures_of = Counter(each.person for each in examples if not each.is_frontal for _ in each.seizures)
    positives = []
    for recording in examples:
        weight = _FRONTAL_SEIZURE_WEIGHT if recording.is_frontal else 1
        count = weight * _ROWS_PER_SEIZURE / max(1, seizures_of[recording.person]) ** 0.5
        drawn = (_seizure_rows(seizure, rank, count, random) for seizure in recording.seizures)
        positives += [rows[rank(rows) > lowest_rank] for rows in drawn]
    if not any(map(len, positives)):
        raise InputError("the labelled seizures cannot be told from the EEG around them; check the labels' times")
    negatives = [_ordinary_rows(recording, rank, random) for recording in examples]
    rows = np.concatenate(positives + negatives)
    is_seizure = np.arange(len(rows)) < sum(map(len, positives))
    for need, fraction in _BLANKED.items():
        rows[(random.random(len(rows)) < fraction)[:, None] & np.isin(FEATURES, NEEDS[need])] = np.nan
    rows[:, FEATURES.index(_NOT_LEARNT)] = np.nan
    # scikit-learn cannot bin an input that is never known. A constant one is simply never used.
    rows[:, np.isnan(rows).all(axis=0)] = 0
    classifier = HistGradientBoostingClassifier(
        max_iter=_TREES,
        max_depth=DEPTH,
        learning_rate=_LEARNING_RATE,
        min_samples_leaf=100,
        l2_regularization=10,
        max_features=0.3,
        max_bins=63,
        monotonic_cst=[_DIRECTIONS.get(name, 0) for name in FEATURES],
        early_stopping=False,
        random_state=0,
    )
    return model_of(classifier.fit(rows, is_seizure))


def _seizure_rows(seizure: Rows, rank: Ranking, count: float, random: np.random.Generator) -> Rows:
    """Rows drawn from the strongest derivations of each step, less the weakest of them all."""
    ranks = np.where(is_scored(seizure), rank(seizure), -np.inf)
    involved = np.clip(seizure.shape[1] // 2, 1, _DERIVATIONS_IN_A_SEIZURE)
    strongest = np.argsort(-ranks, axis=1, kind="stable")[:, :involved]
    rows = np.take_along_axis(seizure, strongest[..., None], axis=1).reshape(-1, len(FEATURES))
    rows = rows[is_scored(rows)]
    ranks = rank(rows)
    rows = rows[ranks >= np.quantile(ranks, _WEAKEST_LEFT_OUT)]
    if np.isnan(rows[:, FEATURES.index("rise")]).all():
        count *= _WEIGHT_WITHOUT_BASELINE
    return np.asarray(rows[random.integers(len(rows), size=round(count))])


def _ordinary_rows(recording: Examples, rank: Ranking, random: np.random.Generator) -> Rows:
    """Half are those that look most like a seizure, and half are drawn at random. Magnified copies are added."""
    rows = recording.ordinary
    half = min(len(rows), round(_ROWS_PER_RECORDING * recording.weight)) // 2
    hardest = np.argsort(-rank(rows), kind="stable")[:half]
    drawn = rows[random.permutation(len(rows))[:half]]
    magnified = drawn[: round(2 * half * _MAGNIFIED_FRACTION)].copy()
    log_gains = random.uniform(np.log(_LEAST_GAIN), np.log(_MOST_GAIN), size=(len(magnified), 1))
    magnified[:, np.isin(FEATURES, _GROWS_WITH_GAIN)] += log_gains
    return np.concatenate((rows[hardest], drawn, magnified))


def model_of(classifier: Any) -> Model:
    """Copy the trees out of a fitted ``HistGradientBoostingClassifier``, which has no public way to give them."""
    trees = len(classifier._predictors)
    inputs = np.zeros((trees, SPLITS), dtype=np.int64)
    limits = np.zeros((trees, SPLITS), dtype=np.float32)
    unknown_is_above = np.zeros((trees, SPLITS), dtype=bool)
    values = np.zeros((trees, NODES))

    def copy(tree: int, nodes: Any, source: int, target: int) -> float:
        """Returns the node's value. A leaf above the last level is repeated below itself."""
        node = nodes[source]
        value = float(node["value"])
        if target < SPLITS and node["is_leaf"]:
            copy(tree, nodes, source, 2 * target + 1)
            copy(tree, nodes, source, 2 * target + 2)
        elif target < SPLITS:
            inputs[tree, target] = node["feature_idx"]
            limits[tree, target] = round(min(float(node["num_threshold"]), _NO_LIMIT), 4)
            unknown_is_above[tree, target] = not node["missing_go_to_left"]
            left = copy(tree, nodes, node["left"], 2 * target + 1) * nodes[node["left"]]["count"]
            right = copy(tree, nodes, node["right"], 2 * target + 2) * nodes[node["right"]]["count"]
            value = (left + right) / node["count"]
        values[tree, target] = value
        return value

    for tree, (predictor,) in enumerate(classifier._predictors):
        copy(tree, predictor.nodes, 0, 0)
    values[0] += classifier._baseline_prediction.item()
    return Model(inputs, limits, unknown_is_above, values.round(4))
