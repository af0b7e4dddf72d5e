from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.streamer.channel_detection import detect_channel_kinds
from entrowatch.streamer.channels import channels_in_header, describe_channels, tidy_name
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.units import microvolts_per
from tests.support import pink_noise

UNITS = {
    1.0: ["uV", "µV", "μV", "UV", "microvolts", "Micro-Volt", "ÂµV", "\ufffdV", "[uV]", "-6", "1e-6", "10^-6 V", "muV"],
    1e3: ["mV", "millivolts", "-3"],
    1e6: ["V", " volts ", "0"],
    1e-3: ["nV", "-9"],
    0.5: ["0.5uV", ".5 µV", "500nV", "5e-7 V", "0.5*uV"],
    None: ["", "counts", "none", "g", "DegC", "1", "a.u.", "-99", "mV/m", "0uV", "-2uV"],
}


@pytest.mark.parametrize("scale", UNITS)
def test_units_give_their_scale_in_microvolts(scale):
    assert {unit: microvolts_per(unit) for unit in UNITS[scale]} == dict.fromkeys(UNITS[scale], scale)


def test_names_are_tidied():
    names = {"EEG Fp1-REF": "Fp1", "Fc5.": "FC5", "Cz..": "Cz", "FP1-F7": "Fp1-F7", "EEG Pz-Oz": "Pz-Oz", "t3": "T3"}
    names |= {"EEG T4-LE": "T4", "EEG.AF3": "AF3", "EEG 001": "EEG 001", "a\x1b\nb": "a b", "C3 - M2": "C3-M2"}
    assert {label: tidy_name(label) for label in names} == names


def test_missing_and_repeated_labels():
    channels = describe_channels(["T8-P8", "", "t8-p8", "-", "-", "T8-P8#2"], ["uV"] * 6)
    assert [c.name for c in channels] == ["T8-P8", "Ch2", "T8-P8#2", "-", "-#2", "T8-P8#2#2"]
    assert [c.kind for c in channels] == ["eeg", "eeg", "eeg", "dummy", "dummy", "eeg"]


@given(st.lists(st.text(max_size=8) | st.sampled_from(["Cz", "cz", "Cz#2", "Ch1", ""]), min_size=1, max_size=8))
def test_any_labels_give_unique_printable_names(labels):
    names = [channel.name for channel in describe_channels(labels, [""] * len(labels))]
    assert len({name.lower() for name in names}) == len(labels)
    assert all(name and name.isprintable() for name in names)


def test_names_outrank_the_type_eeg():
    kinds = {"Timestamp": "clock", "COUNTER": "counter", "Interpolated": "aux", "AF3": "eeg", "Trig1": "trigger"}
    kinds |= {"AccX": "motion", "EEG EKG1-REF": "ecg", "VEOG": "eog", "Right AUX": "aux", "STI 014": "trigger"}
    kinds |= {"A17": "eeg", "EXG Channel 0": "eeg", "Temporal left": "eeg", "sampleNumber": "counter"}
    kinds |= {"THOR RES": "aux", "Leg L": "emg", "E1-M2": "eog", "E1": "eeg", "IBI": "aux", "POW.AF3.Theta": "aux"}
    channels = describe_channels(list(kinds), [""] * len(kinds), ["EEG"] * len(kinds))
    assert {channel.label: channel.kind for channel in channels} == kinds


def test_types_decide_where_names_say_nothing_in_any_case():
    channels = describe_channels(list("abcdef"), [""] * 6, ["eEg", "Ecg", "MISC", "stim", "", "whatever"])
    assert [channel.kind for channel in channels] == ["eeg", "ecg", "aux", "trigger", "eeg", "eeg"]


def test_a_stream_that_is_all_auxiliary_is_still_measured():
    def kinds(labels):
        return [channel.kind for channel in describe_channels(labels, [""] * 3, ["AUX"] * 3)]

    assert kinds(["", "Cz", "Counter"]) == ["eeg", "eeg", "counter"]
    assert kinds(["Aux1", "Aux2", "Aux3"]) == ["eeg"] * 3


def header(count, channels="", name="amp"):
    description = f"<desc><channels>{channels}</channels></desc>"
    return ElementTree.fromstring(
        f"<info><name>{name}</name><channel_count>{count}</channel_count>{description}</info>"
    )


def test_headers_with_name_for_label_and_too_few_entries():
    channels = channels_in_header(header(3, "<channel><name>Cz</name></channel><channel><Label>Pz</Label></channel>"))
    assert [channel.name for channel in channels] == ["Cz", "Pz", "Ch3"]


def test_an_unnamed_channel_is_still_eeg_when_it_is_replayed_under_its_number():
    first = describe_channels(["Cz", "Pz", "", "Sync"], ["uV"] * 4)
    again = describe_channels([channel.name for channel in first], ["uV"] * 4)
    assert [channel.kind == "eeg" for channel in again] == [True, True, True, False]


def test_a_unicorn_has_eight_eeg_channels():
    assert [c.kind == "eeg" for c in channels_in_header(header(17, name="UN-2019"))] == [True] * 8 + [False] * 9


def test_a_huge_channel_count_is_refused():
    with pytest.raises(InputError, match="2000000000 channels; the limits"):
        channels_in_header(header(2_000_000_000))


def test_counters_clocks_and_triggers_are_detected_by_their_samples():
    rows = np.arange(64.0)
    columns = [
        ("counter", (rows + 240) % 256),
        ("counter", rows // 2),
        ("clock", np.float32(1.7e9 + rows / 250)),
        ("clock", 12.5 + rows / 250),
        ("trigger", np.full(64, -8_257_536)),
        ("eeg", np.zeros(64)),  # a dead electrode
        ("eeg", np.full(64, -8_388_608)),  # one at the converter's limit
        ("eeg", 9000 * (1 - np.exp(-rows / 20))),  # one that is settling
        ("eeg", np.full(64, np.nan)),
        ("eeg", pink_noise(64 / 250, 250)[:, 0].round()),
    ]
    samples = np.column_stack([values for _, values in columns])
    info = StreamInfo("amp", 250, describe_channels([""] * 10, [""] * 10))
    assert [channel.kind for channel in detect_channel_kinds(info, samples).channels] == [kind for kind, _ in columns]
    assert detect_channel_kinds(info, samples[:5]) is info


def test_detection_leaves_electrodes_and_the_only_channel_alone():
    ramps = np.column_stack([np.arange(64)] * 2)
    for labels in (["Cz", "Pz"], ["", ""]):
        info = StreamInfo("amp", 250, describe_channels(labels, ["", ""]))
        assert detect_channel_kinds(info, ramps) is info
