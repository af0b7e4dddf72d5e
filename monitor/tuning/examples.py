"""Collecting from a labelled recording the examples that the score is fitted to, in bounded memory."""

from dataclasses import replace

import numpy as np

from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.evaluation.dataset import LabelledRecording
from entrowatch.monitor.evaluation.labels import Labels
from entrowatch.monitor.evaluation.scoring import open_labelled
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.seizure_score.features import FEATURES, NEEDS, Rows, is_scored
from entrowatch.monitor.seizure_score.model import Model
from entrowatch.monitor.seizure_score.settings import ScoreSettings
from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.tuning.fitting import Examples, first_guess
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.files.szcore import Seizure

_SEIZURE_SECONDS = (6.0, 300.0)
"""The part of a seizure that is learnt from, after its onset. The inputs need some seconds to show it."""
_MARGIN_SECONDS = (10.0, 60.0)
"""Before and after a seizure, or an alert without a verdict, the EEG counts neither as seizure nor as ordinary."""
_NO_BASELINE_SECONDS = 20.0
"""A seizure that begins this early in a recording has no ordinary EEG to be compared with."""
_HARDEST_ROWS = 1500
_RANDOM_ROWS = 2500
_MOST_WAITING_ROWS = 100_000
_LONG_RECORDING_SECONDS = 1800.0
_LONG_RECORDING_WEIGHT = 6
FRONTAL = ("Fp1", "Fp2", "F7", "F8")
_FRONTAL_WEIGHT = 1.3


def collect_examples(labelled: LabelledRecording, person: str, settings: Settings) -> list[Examples]:
    """Play a recording through the engine, and keep some of the score's inputs.

    It is played again with the frontal electrodes alone, if it has them. No flag can tell eye movements there.
    """
    recording, labels = open_labelled(labelled, settings)
    # With a model that sees nothing, the baselines never pause. So the examples do not depend on any earlier model.
    measures = {**settings.measures, SCORE: ScoreSettings(enabled=True, model=Model.neutral().to_text())}
    weight = _LONG_RECORDING_WEIGHT if recording.duration > _LONG_RECORDING_SECONDS else 1

    def collect(chosen: InputSettings) -> tuple[list[Rows], Rows]:
        collector = _Collector(labels)
        for _ in play(recording, replace(settings, input=chosen, measures=measures, rules={}), observer=collector.add):
            pass
        return collector.seizure_rows(), collector.ordinary_rows()

    examples = [Examples(person, *collect(settings.input), weight)]
    names = Selection(recording.info, settings.input).info.channel_names
    if len(names) > len(FRONTAL) and all(find_channel(name, names) is not None for name in FRONTAL):
        rows = collect(replace(settings.input, channels=FRONTAL))
        examples.append(Examples(person, *rows, weight * _FRONTAL_WEIGHT, is_frontal=True))
    return examples


class _Collector:
    def __init__(self, labels: Labels) -> None:
        self._seizures: dict[Seizure, list[Rows]] = {seizure: [] for seizure in labels.seizures}
        self._unknown = labels.unknown
        self._steps = 0
        self._random = np.random.default_rng(0)
        self._ordinary = [np.empty((0, len(FEATURES)), dtype=np.float32)]
        self._lots = [np.empty(0)]
        """A random number for each ordinary row. Those with the lowest are a fair sample of all."""
        self._waiting_rows = 0

    def add(self, times: Floats, features: Rows) -> None:
        # Consecutive steps are nearly the same, so every other one is enough.
        every_other = slice(self._steps % 2, None, 2)
        self._steps += len(times)
        times = times[every_other]
        features = features[every_other]
        is_ordinary = np.ones(len(times), dtype=bool)
        for start, stop in self._unknown:
            is_ordinary &= (times < start - _MARGIN_SECONDS[0]) | (times > stop + _MARGIN_SECONDS[1])
        for seizure, parts in self._seizures.items():
            since = times - seizure.onset
            is_ordinary &= (since < -_MARGIN_SECONDS[0]) | (since > seizure.duration + _MARGIN_SECONDS[1])
            within = (since > _SEIZURE_SECONDS[0]) & (since < min(seizure.duration, _SEIZURE_SECONDS[1]))
            if within.any():
                parts.append(features[within])
        rows = features[is_ordinary[:, None] & is_scored(features)]
        self._ordinary.append(rows)
        self._lots.append(self._random.random(len(rows)))
        self._waiting_rows += len(rows)
        if self._waiting_rows > _MOST_WAITING_ROWS:
            self.ordinary_rows()

    def ordinary_rows(self) -> Rows:
        """Thin the ordinary rows to those that look most like a seizure and a random sample, and return them."""
        rows = np.concatenate(self._ordinary)
        lots = np.concatenate(self._lots)
        hardest = np.argsort(-first_guess(rows), kind="stable")[:_HARDEST_ROWS]
        kept = np.union1d(hardest, np.argsort(lots)[:_RANDOM_ROWS])
        self._ordinary = [rows[kept]]
        self._lots = [lots[kept]]
        self._waiting_rows = 0
        return self._ordinary[0]

    def seizure_rows(self) -> list[Rows]:
        found = []
        for seizure, parts in self._seizures.items():
            if not any(is_scored(part).any() for part in parts):
                continue
            found.append(np.concatenate(parts))
            if seizure.onset < _NO_BASELINE_SECONDS:
                found[-1][..., [FEATURES.index(name) for name in NEEDS["baseline"]]] = np.nan
        return found
