import numpy as np
import pytest

from entrowatch.monitor.measures.setting_errors import SettingError
from entrowatch.monitor.settings.input import InputSettings, Selection, require_named_channels
from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, StreamInfo
from tests.support import stream_info

INFO = StreamInfo(
    "amp", 250, describe_channels(["Counter", "EEG T3-REF", "Cz", "Cz", "ECG"], ["", "V", "mV", "counts", "mV"])
)


def measured(**settings):
    chunk = Selection(INFO, InputSettings(**settings)).apply(Chunk(INFO, 0.0, np.full((1, 5), 30_000, np.int16)))
    return {c.name: (value / 30_000, c.unit) for c, value in zip(chunk.info.channels, chunk.samples[0], strict=True)}


def test_eeg_is_scaled_to_microvolts_and_an_unknown_unit_stays_unknown():
    assert measured() == {"T3": (1e6, "uV"), "Cz": (1e3, "uV"), "Cz#2": (1, "counts")}


def test_the_unit_can_be_overridden():
    assert set(measured(unit="mV").values()) == {(1e3, "uV")}
    with pytest.raises(SettingError, match="not a voltage"):
        InputSettings(unit="furlongs")


@pytest.mark.parametrize("spelling", ["t3", "T7", "EEG T3-REF", "T7."])
def test_channels_are_found_by_any_spelling_and_measured_whatever_their_kind(spelling):
    assert list(measured(channels=("ecg", spelling, "cz#2", "T3"))) == ["ECG", "T3", "Cz#2"]


@pytest.mark.parametrize("name", ["Pz", "Cz#3"])
def test_an_unknown_channel_lists_the_known_ones(name):
    with pytest.raises(InputError, match=f"no channel '{name}'; it has Counter, T3, Cz"):
        require_named_channels([INFO], InputSettings(channels=(name,)))


def test_a_stream_without_eeg_names_the_way_out():
    with pytest.raises(InputError, match="no EEG channel; choose from ECG with --channels"):
        Selection(StreamInfo("amp", 250, INFO.channels[4:]), InputSettings())


@pytest.mark.parametrize(("rate", "channels"), [(49, 1), (50_001, 1), (float("nan"), 1), (250, 1025), (250, 0)])
def test_limits(rate, channels):
    with pytest.raises(InputError, match="the limits are"):
        Selection(stream_info(rate, channels), InputSettings())
