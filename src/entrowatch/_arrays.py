"""The engine without LSL: on arrays, files and MNE objects."""

import logging
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from entrowatch._bad_parts import WithoutBadParts
from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.engine import engine
from entrowatch.monitor.engine.candidates import Candidate, CandidateFinder, without_alarm
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.feedback.protocol import SET_THRESHOLD, START_BLOCK
from entrowatch.monitor.feedback.scorer import RECALIBRATE, Feedback
from entrowatch.monitor.live.outputs.lookup import look_up
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.sources import locate_source, open_source
from entrowatch.monitor.settings.input import Selection, require_named_channels
from entrowatch.monitor.settings.loading import as_settings
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.warnings import list_warnings
from entrowatch.streamer.channels import describe_channels, find_channel, tidy_name
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.mne_raw import MneRecording
from entrowatch.streamer.files.recording import with_other_signals_detected
from entrowatch.streamer.items import Chunk, Command, StreamInfo
from entrowatch.streamer.text import list_names
from entrowatch.streamer.units import microvolts_per

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class Result:
    """The steps and alerts of some samples.

    ``result["entropy"]`` is short for ``result.values["entropy"]``, and ``result["entropy", "C3"]`` is one channel.
    A channel goes by its name or its label, in any letter case, and ``T3`` finds ``T7``.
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
    labels: tuple[str, ...] = ()
    """For each of ``channels``, what its source calls it, such as ``EEG Fp1-REF``. For a Raw, that is MNE's name."""

    def __getitem__(self, measure: str | tuple[str, str]) -> Floats:
        return np.asarray(look_up(self.values, self.channels, measure, self.labels))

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
        self._has_labels = any(labels)
        self._frame_labels: list[str] | None = None
        self._frame_order: list[int] | None = None
        self._pushed = 0
        self._finder = CandidateFinder(self._engine.settings)
        self._seizure_alerts: list[Alert] = []

    def push(self, samples: ArrayLike) -> Result:
        """Measure the next samples.

        Args:
            samples: An array (samples, channels) in ``unit``, or 1-D for a single channel. A sample that is NaN or
                masked is missing. A data frame's columns are matched to the channels by their labels, and any
                others are ignored. If no label matches, they go by position.

        Returns:
            The steps that these samples completed, which may be none, and their alerts. A candidate comes once, 12 s
            after its end, when it is known to be over.
        """
        rows = _as_floats(self._in_order(samples))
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
        self._command(RECALIBRATE)

    def start_block(self, name: str) -> None:
        """Like ``Monitor.start_block``, for the samples that follow."""
        self._command(START_BLOCK, name=self._engine.settings.feedback.require_block(name))

    def set_threshold(self, value: float | None) -> None:
        """Like ``Monitor.set_threshold``, for the samples that follow."""
        self._command(SET_THRESHOLD, value=self._engine.settings.feedback.require_threshold(value))

    def _command(self, action: str, **details: object) -> None:
        self._engine.push(Command(self._pushed / self._info.sampling_frequency, action, details))

    def _in_order(self, samples: ArrayLike) -> ArrayLike:
        """A data frame's columns in the order of the channels. Anything else stays as it is."""
        if not (self._has_labels and hasattr(samples, "columns")):
            return samples
        labels = list(map(str, samples.columns))
        if labels != self._frame_labels:
            self._frame_order = _order_of_columns(labels, self._info)
            self._frame_labels = labels
        return samples if self._frame_order is None else np.asarray(samples)[:, self._frame_order]


def _order_of_columns(labels: list[str], info: StreamInfo) -> list[int] | None:
    """For each channel, its column among those with these ``labels``. None means that they go by position."""
    wanted = [channel.label for channel in info.channels]
    if labels == wanted or labels == [str(number) for number in range(len(labels))]:  # pandas numbers them so.
        return None
    names = list(map(tidy_name, labels))
    order = [labels.index(label) if label in labels else find_channel(label, names) for label in wanted]
    if set(order) == {None} and len(labels) == len(wanted):
        _log_warnings([f"None of the columns {list_names(labels, 6)} names a channel, so they are taken by position"])
        return None
    is_unclear = [index is None or order.count(index) > 1 or labels.count(labels[index]) > 1 for index in order]
    if unclear := list(compress(wanted, is_unclear)):
        raise InputError(
            f"the data frame needs one column for {list_names(unclear, 6)}, but has {list_names(labels, 32)}."
            " To take its columns by position, push its to_numpy()"
        )
    return cast(list[int], order)


def analyze(
    source: Any, settings: Settings | str | Path = "default", *, offline: bool = False, skip_bad: bool | None = None
) -> Result:
    """Measure a whole recording, as a live run would or with the papers' offline methods.

    Args:
        source: The path of a recording or of a live run's folder, a scenario's name or file, or an ``mne.io.Raw``.
        settings: A preset's name, a TOML file, or the result of ``load_settings``.
        offline: Whether the measures are those of ``entrowatch analyze --offline``. They also use later samples, and
            their ``times`` are the centres of the windows.
        skip_bad: Whether to leave out the channels in MNE's ``info["bads"]``, and to treat the samples under a ``BAD``
            annotation as missing. By default they are measured, with a warning. False measures them without one.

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
    without_bad = WithoutBadParts(recording, chosen)
    if (bad := without_bad.describe()) and skip_bad:
        recording, chosen = without_bad, without_bad.settings
    elif bad and skip_bad is None:
        warnings.warn(f"What is marked as bad is measured too: {bad}. skip_bad=True leaves it out", stacklevel=2)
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


@lru_cache(maxsize=4)  # Every push asks.
def labels_of(names: tuple[str, ...], selection: Selection) -> tuple[str, ...]:
    """What the source calls the channels with these names. One that it lacks, or does not label, keeps its name."""
    labels = {channel.name: channel.label for channel in selection.channels}
    return tuple(labels.get(name) or str(name) for name in names)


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
    technical = (alert for alert in alerts if alert.kind == "technical" and alert.state == "raised")
    _log_warnings(dict.fromkeys(alert.message for alert in technical if alert.rule.startswith("measure_")))
    channels = selection.plain_names
    joined = Steps.join(parts or [Steps(np.empty(0), channels, {name: np.empty((0, len(channels))) for name in names})])
    if joined.channels is not selection.info.channel_names:
        channels = tuple(map(str, joined.channels))
    return Result(
        times=joined.times,
        channels=channels,
        labels=labels_of(channels, selection),
        values=joined.values,
        alerts=tuple(alerts),
        feedback=tuple(feedback),
        not_measured=dict(selection.not_measured),
        unknown_unit=selection.unknown_unit,
    )
