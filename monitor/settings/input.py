"""Which channels of a stream are measured, under which names, and in what unit."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from entrowatch.monitor.measures.setting_errors import SettingError, require_between
from entrowatch.streamer import limits
from entrowatch.streamer.channels import Channel, find_channel, tidy_name
from entrowatch.streamer.electrodes import CAPS, ContactName, electrodes_of, position
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, StreamInfo
from entrowatch.streamer.kinds import EEG_KINDS, REASONS, find_contacts
from entrowatch.streamer.text import as_names, list_names
from entrowatch.streamer.units import is_unstated, microvolts_per

_NOT_CHOSEN = "not among the chosen channels"
_MOST_LISTED_NAMES = 12
_FOREHEAD_Y = 0.7
"""The rows Fp and AF lie in front of this."""
_POLES = ((-0.3, 1.0), (0.3, 1.0))


@dataclass(frozen=True)
class InputSettings:
    """The table ``[input]``."""

    channels: tuple[str, ...] = ()
    """The channels to measure, whatever kind they seem to be. Without any, every EEG channel is measured. The flag
    ``--channels`` sets it."""
    unit: str | None = None
    """The unit of the samples, in place of the unit and the factor that the source declares. It is ``V``, ``mV``,
    ``uV`` or ``nV``, and can have a factor, as in ``0.1uV``. The flag ``--unit`` sets it."""
    rate: float | None = None
    """The sampling rate in Hz, in place of the one that the source declares. The flag ``--rate`` sets it."""
    exclude: Annotated[tuple[str, ...] | None, BeforeValidator(as_names)] = None
    """Channels that are not measured, such as bad electrodes. A name that the source lacks is only a warning, so that
    one list can serve many recordings. The flag ``--exclude-channels`` sets it."""
    cap: str | None = None
    """The cap whose 10–20 names are given to the amplifier's numbered inputs, from ``A1`` on."""
    rename: Mapping[str, str] | None = None
    """New names for channels, by their names in the source, as in ``{ EXG1 = "M1" }``."""
    kinds: Mapping[str, str] | None = None
    """The kinds of channels, in place of those that were recognised, as in ``{ EXG3 = "eog" }``. Only ``eeg`` and
    ``depth`` are measured."""

    def __post_init__(self) -> None:
        if self.unit is not None and microvolts_per(self.unit) is None:
            raise SettingError("unit", f"{self.unit!r} is not a voltage such as V, mV, uV or 0.1uV")
        if self.rate is not None:
            require_between("rate", self.rate, limits.LOWEST_RATE, limits.HIGHEST_RATE)
        if self.cap is not None and self.cap not in CAPS:
            raise SettingError("cap", f"{self.cap!r} is none of {', '.join(CAPS)}; name the channels with input.rename")
        for old, new in (self.rename or {}).items():
            if not tidy_name(new):
                raise SettingError(f"rename.{old}", "the new name is empty")
        for name, kind in (self.kinds or {}).items():
            if kind.lower() not in (*EEG_KINDS, *REASONS):
                raise SettingError(f"kinds.{name}", f"{kind!r} is none of {', '.join((*EEG_KINDS, *REASONS))}")


class Selection:
    """Turns a source's chunks into the measured channels, in microvolts. An unknown unit is taken as µV.

    A sender may come back without a channel that the settings name. The others are then measured, which may be none.
    Whoever first applies settings to a source therefore calls ``require_named_channels``, to catch a mistyped name.
    """

    def __init__(self, source: StreamInfo, settings: InputSettings) -> None:
        limits.require_channel_count(len(source.channels), source.name)
        limits.require_rate(source.sampling_frequency, source.name)
        self.source = source
        self._settings = settings
        self.channels = understood_channels(source, settings)
        """Every channel of the source, with the name and the kind that the settings give it."""
        self.indices, self.not_measured = choose_channels(self.channels, settings)
        """The columns that are measured, and the reason why each other channel is not, by its name."""
        self.absent = _absent_names(source, settings)
        """The names in the settings that match no channel."""
        if not self.indices and not self.absent:
            raise InputError(
                f"{source.name} has no EEG channel; choose from {', '.join(self.not_measured)} with --channels"
            )
        self._columns = np.array(self.indices, dtype=np.intp)
        chosen = [self.channels[index] for index in self.indices]
        chosen = [replace(channel, kind="eeg", unit=settings.unit or channel.unit) for channel in chosen]
        self._scales = np.array([channel.scale or 1.0 for channel in chosen])
        self._takes_all = self.indices == list(range(len(source.channels)))
        self._needs_scaling = bool((self._scales != 1).any())
        microvolts = (replace(channel, unit="uV") if channel.scale else channel for channel in chosen)
        self.info = replace(source, channels=tuple(microvolts))
        self.plain_names = tuple(map(str, self.info.channel_names))
        """The names of the measured channels, each as a plain ``str``."""
        self.unknown_unit = tuple(str(channel.name) for channel in chosen if channel.scale is None)
        """The measured channels whose unit is not known."""

    def apply(self, chunk: Chunk) -> Chunk:
        """The measured channels of a chunk of the source, in microvolts. They may be the chunk's own array."""
        samples = chunk.samples if self._takes_all else chunk.samples.take(self._columns, axis=1)
        if self._needs_scaling or samples.dtype != np.float64 or not samples.flags.carray:
            with np.errstate(over="ignore", invalid="ignore"):
                samples = samples.astype(np.float64, order="C")
                if self._needs_scaling:
                    samples *= self._scales
        return Chunk(self.info, chunk.time, samples, chunk.timestamps, chunk.clock_offset)

    def eye_leads(self, eog: Sequence[str] | None, must_have: bool = False) -> tuple[str, ...]:
        """The channels that show blinks, measured or not: the forehead's two, and those of ``eog`` that are there.

        Without ``eog``, those are the channels that were recognised as eye leads. With ``must_have``, a name that
        matches no channel raises ``InputError``.
        """
        excluded = {_index_of(name, self.channels) for name in self._settings.exclude or ()}
        usable = [channel for index, channel in enumerate(self.channels) if index not in excluded]
        places = {each.name: position(ends[0]) for each in usable if each.is_eeg and (ends := electrodes_of(each.name))}
        forehead = {name: place for name, place in places.items() if place and place[1] > _FOREHEAD_Y}
        leads = [min(forehead, key=lambda name: math.dist(forehead[name], pole)) for pole in _POLES if forehead]
        if eog is None:
            leads += [channel.name for channel in usable if channel.kind == "eog"]
        for name in eog or ():
            if (index := _index_of(name, self.channels)) is not None:
                leads.append(self.channels[index].name)
            elif must_have:
                names = ", ".join(channel.name for channel in self.channels)
                raise InputError(f"setting feedback.eog: {name!r} is none of {names}")
        return tuple(dict.fromkeys(map(str, leads)))

    @property
    def warnings(self) -> list[str]:
        """What is left out or assumed. A user who has listed the channels to measure is not told of the others."""
        unasked = {name: reason for name, reason in self.not_measured.items() if reason != _NOT_CHOSEN}
        warnings = [describe_not_measured(unasked)] if unasked else []
        if absent := [name for name in self._settings.exclude or () if _index_of(name, self.channels) is None]:
            warnings.append(f"There is no channel to exclude by the name {', '.join(absent)}")
        if self.unknown_unit:
            warnings.append(
                f"The unit of {list_names(self.unknown_unit, 6)} is not known and is taken as µV. Limits in µV are off"
                " there, so a rule that needs one may miss a seizure or a suppression (see --unit)"
            )
        return warnings


def require_named_channels(sources: Sequence[StreamInfo], settings: InputSettings) -> None:
    """Raise ``InputError`` if the settings name a channel that none of these descriptions of one stream has."""
    absent = [_absent_names(source, settings) for source in sources]
    for name in absent[0]:
        if all(name in names for names in absent):
            available = dict.fromkeys(channel.name for source in sources for channel in _renamed(source, settings))
            raise InputError(f"{sources[0].name} has no channel {name!r}; it has {', '.join(available)}")


def describe_not_measured(reasons: Mapping[str, str]) -> str:
    """A sentence, without its full stop, that lists channels by the reason why they are not measured."""
    names_by_reason = defaultdict(list)
    for name, reason in reasons.items():
        names_by_reason[reason].append(name)
    groups = (f"{list_names(names, _MOST_LISTED_NAMES)} ({reason})" for reason, names in names_by_reason.items())
    return f"Not measured: {'; '.join(groups)}"


def understood_channels(source: StreamInfo, settings: InputSettings) -> tuple[Channel, ...]:
    """The channels with the names and kinds that the settings give them. A contact's name is a ``ContactName``."""
    channels = _renamed(source, settings)
    stated = {_index_of(name, channels): kind.lower() for name, kind in (settings.kinds or {}).items()}
    channels = [replace(channel, kind=stated.get(index, channel.kind)) for index, channel in enumerate(channels)]
    contacts = find_contacts([channel.name for channel in channels if channel.is_eeg or channel.kind == "bad"])
    for index, channel in enumerate(channels):
        if channel.kind == "depth" or (channel.name in contacts and stated.get(index) != "eeg"):
            channels[index] = replace(channel, name=ContactName(channel.name))
    return tuple(channels)


def choose_channels(channels: Sequence[Channel], settings: InputSettings) -> tuple[list[int], dict[str, str]]:
    """The indices of the channels to measure, and for the name of each other channel the reason why not."""
    wanted = [_index_of(name, channels) for name in settings.channels]
    candidates = wanted or [index for index, channel in enumerate(channels) if channel.is_eeg]
    excluded = {_index_of(name, channels) for name in settings.exclude or ()}
    indices = [index for index in dict.fromkeys(candidates) if index is not None and index not in excluded]
    reasons = {}
    for index in sorted(set(range(len(channels))) - set(indices)):
        reason = "excluded in the settings" if index in excluded else _NOT_CHOSEN if wanted else None
        reasons[str(channels[index].name)] = reason or _why_not_eeg(channels[index])
    return indices, reasons


def _why_not_eeg(channel: Channel) -> str:
    if channel.kind == "aux" and not (channel.scale or is_unstated(channel.unit)):
        return f"in {channel.unit}, which is no voltage"
    return REASONS.get(channel.kind, channel.kind)


def _renamed(source: StreamInfo, settings: InputSettings) -> list[Channel]:
    """A channel that was left out for its name alone is EEG once it has the name of an electrode."""
    channels = list(source.channels)
    names = _new_names(settings)
    if not names:
        return channels
    for old, new in names.items():
        if (index := _index_of(old, source.channels)) is None:
            continue
        channel = source.channels[index]
        is_eeg = channel.kind in ("unknown", "aux") and electrodes_of(tidy_name(new))
        channels[index] = replace(channel, name=tidy_name(new), kind="eeg" if is_eeg else channel.kind)
    uses = Counter(channel.name.lower() for channel in channels)
    if repeated := next((channel.name for channel in channels if uses[channel.name.lower()] > 1), None):
        raise InputError(f"setting input.rename: {source.name} would have two channels called {repeated}")
    return channels


def _index_of(name: str, channels: Sequence[Channel]) -> int | None:
    return find_channel(name, [channel.name for channel in channels], [channel.label for channel in channels])


def _new_names(settings: InputSettings) -> dict[str, str]:
    return {**CAPS.get(settings.cap or "", {}), **(settings.rename or {})}


def _absent_names(source: StreamInfo, settings: InputSettings) -> list[str]:
    renamed = _renamed(source, settings)
    absent = [name for name in _new_names(settings) if _index_of(name, source.channels) is None]
    return absent + [name for name in (*(settings.kinds or ()), *settings.channels) if _index_of(name, renamed) is None]
