"""The engine without LSL: on arrays, files and MNE objects."""

import logging
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.engine import engine
from entrowatch.monitor.engine.candidates import Candidate, CandidateFinder, without_alarm
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.feedback.scorer import RECALIBRATE, Feedback
from entrowatch.monitor.live.outputs.lookup import look_up
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.sources import locate_source, open_source
from entrowatch.monitor.settings.input import Selection, require_named_channels
from entrowatch.monitor.settings.loading import as_settings
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.warnings import list_warnings
from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.mne_raw import MneRecording
from entrowatch.streamer.files.recording import with_other_signals_detected
from entrowatch.streamer.items import Chunk, Command, StreamInfo
from entrowatch.streamer.units import microvolts_per

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class Result:
    """The steps and alerts of some samples.

    ``result["entropy"]`` is short for ``result.values["entropy"]``, and ``result["entropy", "C3"]`` is one channel.
    """

    times: Floats
    """(steps,): seconds from the first sample to the end of each live window, or to the centre of an offline one."""
    channels: tuple[str, ...]
    """The names of the measured channels."""
    values: Mapping[str, Floats]
    """For each measure an array (steps, channels), which is NaN where the measure is not evaluated."""
    alerts: tuple[Alert, ...]
    """Every change of an alert's state, in order."""
    feedback: tuple[Feedback, ...]
    """One for each step, if feedback is on."""
    not_measured: Mapping[str, str] = field(default_factory=dict)
    """The reason why each other channel of the source is not measured, by its name."""
    unknown_unit: tuple[str, ...] = ()
    """The measured channels whose unit is not known. They are taken as µV, and limits in µV do not apply to them."""
    candidates: tuple[Candidate, ...] = ()
    """The stretches with a raised seizure score and no alarm, in order of time. Without the score there are none."""

    def __getitem__(self, measure: str | tuple[str, str]) -> Floats:
        return np.asarray(look_up(self.values, self.channels, measure))

    def __contains__(self, measure: str) -> bool:
        return measure in self.values

    def to_dataframe(self) -> "pandas.DataFrame":
        """The measures as a table like ``measures.csv``: ``time``, ``channel`` and a column for each measure.

        It has a row for each step and channel. Raises ``ImportError`` if pandas is not installed.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError('to_dataframe needs pandas; install it with: pip install "entrowatch[pandas]"') from error
        channels = np.array(self.channels, dtype=object)
        keys = {"time": self.times.repeat(len(channels)), "channel": np.tile(channels, len(self.times))}
        return pandas.DataFrame(keys | {name: values.ravel() for name, values in self.values.items()})


class Engine:
    """Takes samples in chunks of any size, and gives the values and alerts that a live run would give.

    Args:
        rate: The sampling frequency in Hz.
        channels: The number of channels, or their labels. Labels of the 10–20 system let rules use the bipolar
            montage. A channel whose label is not EEG, such as ``ECG``, is not measured, and
            ``Result.not_measured`` says why.
        settings: A preset's name, a TOML file, or the result of ``load_settings``.
        unit: The unit of the samples, such as ``V``, ``mV``, ``uV`` or ``0.1uV``.

    Raises:
        InputError: An argument or a setting is wrong.
    """

    def __init__(
        self,
        rate: float,
        channels: int | Sequence[str],
        settings: Settings | str | Path = "default",
        *,
        unit: str = "uV",
    ) -> None:
        if isinstance(channels, str) or not isinstance(channels, int | np.integer | Iterable):
            raise InputError(f"channels is a count or a list of labels, not {channels!r}")
        if microvolts_per(unit) is None:
            raise InputError(f"unit {unit!r} is not a voltage such as V, mV or uV")
        labels = [""] * channels if isinstance(channels, int | np.integer) else list(map(str, channels))
        self._engine = engine.Engine(as_settings(settings))
        self._info = StreamInfo("array", float(rate), describe_channels(labels, [unit] * len(labels)))
        require_named_channels([self._info], self._engine.settings.input)
        self._selection = Selection(self._info, self._engine.settings.input)
        # The caller chose the channels, and is told of those that are left out only if that may be a surprise.
        is_surprise = any(channel.kind == "unknown" for channel in self._selection.channels)
        expected = [] if is_surprise else self._selection.warnings
        _log_warnings(text for text in list_warnings(self._engine.settings, self._info) if text not in expected)
        self._pushed = 0
        self._finder = CandidateFinder(self._engine.settings)
        self._seizure_alerts: list[Alert] = []

    def push(self, samples: ArrayLike) -> Result:
        """Measure the next samples.

        Args:
            samples: An array (samples, channels) in ``unit``, or 1-D for a single channel. A sample that is NaN or
                masked is missing.

        Returns:
            The steps that these samples completed, which may be none, and their alerts. A candidate comes once, 12 s
            after its end, when it is known to be over.
        """
        rows = _as_floats(samples)
        count = len(self._info.channels)
        if rows.ndim == 1 and (count == 1 or not rows.size):  # pylsl gives [] when nothing has come
            rows = rows.reshape(-1, count)
        if rows.shape[1:] != (count,):
            raise InputError(f"the samples must have the shape (samples, {count}), not {rows.shape}")
        update = self._engine.push(Chunk(self._info, self._pushed / self._info.sampling_frequency, rows))
        self._pushed += len(rows)
        # The last two lines of the log hold the last alarm, and no earlier one can account for a new candidate.
        self._seizure_alerts = self._seizure_alerts[-2:] + [each for each in update.alerts if each.rule == SEIZURE_RULE]
        result = _gather([update], self._selection, self._engine.settings)
        found = self._finder.take(update)
        return replace(result, candidates=tuple(without_alarm(found, self._seizure_alerts))) if found else result

    def recalibrate(self) -> None:
        """Calibrate the feedback anew, on the samples that follow. Raises ``InputError`` if feedback is off."""
        self._engine.settings.feedback.require_enabled()
        self._engine.push(Command(self._pushed / self._info.sampling_frequency, RECALIBRATE))


def analyze(source: Any, settings: Settings | str | Path = "default", *, offline: bool = False) -> Result:
    """Measure a whole recording, as a live run would or with the papers' offline methods.

    Args:
        source: The path of a recording or of a live run's folder, a scenario's name or file, or an ``mne.io.Raw``.
        settings: A preset's name, a TOML file, or the result of ``load_settings``.
        offline: Whether the measures are those of ``entrowatch analyze --offline``. They also use later samples, and
            their ``times`` are the centres of the windows.

    Returns:
        The measures, with NaN while a channel was absent. The alerts, the candidates and the feedback are always those
        that a live run on the same samples would give.

    Raises:
        InputError: The recording cannot be read, or a setting is wrong.
    """
    from entrowatch.monitor.runs.analyze import mode_warnings

    chosen = as_settings(settings)
    if isinstance(source, str | os.PathLike):
        recording = open_source(locate_source(Path(source)), chosen.input.rate)
    elif hasattr(source, "get_data") and hasattr(source, "n_times"):
        recording = with_other_signals_detected(MneRecording(source, chosen.input.rate))
    else:
        raise InputError(f"analyze takes a path or an MNE Raw, not {type(source).__name__}; for arrays use Engine")
    selection = Selection(recording.info, chosen.input)
    _log_warnings([*list_warnings(chosen, recording.info), *mode_warnings(chosen, offline, recording.duration)])
    for warning in recording.warnings:
        warnings.warn(warning, stacklevel=2)
    finder = CandidateFinder(chosen)
    found: list[Candidate] = []

    def searched() -> Iterator[engine.Update]:
        for update in play(recording, chosen):
            found.extend(finder.take(update))
            yield update

    result = _gather(searched(), selection, chosen, offline)
    return replace(result, candidates=tuple(without_alarm(found + finder.finish(), result.alerts)))


def _log_warnings(texts: Iterable[str]) -> None:
    """This is no Python warning, as that would stop a program that turns warnings into errors at its first ECG."""
    for warning in texts:
        logging.getLogger("entrowatch").warning("%s", warning)


def _as_floats(samples: ArrayLike) -> Floats:
    try:
        if np.iscomplexobj(samples):
            raise TypeError("they are complex")
        if isinstance(samples, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(samples), np.nan, np.asarray(samples, dtype=np.float64))
        return np.asarray(samples, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the samples must be an array of real numbers: {error}") from error


def _gather(
    updates: Iterable[engine.Update], selection: Selection, settings: Settings, offline: bool = False
) -> Result:
    alerts: list[Alert] = []
    feedback: list[Feedback] = []

    def noted() -> Iterator[engine.Update]:
        for update in updates:
            alerts.extend(update.alerts)
            feedback.extend(update.feedback)
            yield update

    if offline:
        from entrowatch.monitor.measures.offline.tables import offline_columns
        from entrowatch.monitor.runs.offline import measure_offline

        eeg = (update.eeg for update in noted() if update.eeg is not None)
        parts = [tables.windows for tables in measure_offline(eeg, settings)]
        names = offline_columns(settings.analysis, settings.measures)
    else:
        parts = [update.steps for update in noted() if update.steps is not None]
        names = [column.name for column in settings.columns]
    channels = selection.plain_names
    joined = Steps.join(parts or [Steps(np.empty(0), channels, {name: np.empty((0, len(channels))) for name in names})])
    return Result(
        times=joined.times,
        channels=channels if joined.channels is selection.info.channel_names else tuple(map(str, joined.channels)),
        values=joined.values,
        alerts=tuple(alerts),
        feedback=tuple(feedback),
        not_measured=dict(selection.not_measured),
        unknown_unit=selection.unknown_unit,
    )
