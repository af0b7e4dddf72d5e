"""What the user is told about the channels, and how the settings overrule it."""

import json
import uuid

import mne
import numpy as np
import pytest

import entrowatch
from entrowatch.monitor.settings.input import Selection, require_named_channels
from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.electrodes import CAPS, side
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.lsl.outlet import open_outlet
from tests.streamer.files.makers import edf_bytes

BANKS = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]
NOISE = np.random.default_rng(0).normal(0, 200, (4, 128 * 20)).round()


def select(labels, **settings):
    source = StreamInfo("amp", 250, describe_channels(labels, ["uV"] * len(labels)))
    chosen = entrowatch.load_settings(overrides={"input": settings}).input
    require_named_channels([source], chosen)
    return Selection(source, chosen)


def sides(selection):
    return [side(name) for name in selection.info.channel_names]


def test_contacts_have_no_side_even_when_only_some_are_chosen():
    labels = ["C1", "C2", "C3", "T1", "T2", "T3"]
    assert sides(select(labels, channels=["C3", "T3"])) == [None, None]
    assert sides(select(labels, channels=["C3", "T3"], kinds={"C3": "eeg"})) == ["left", None]
    assert sides(select(["C3", "C4"], kinds={"C4": "depth"})) == ["left", None]


@pytest.mark.parametrize("cap", CAPS)
def test_caps_agree_with_mne(cap):
    names = mne.channels.make_standard_montage(cap).ch_names
    selection = select([*BANKS[: len(names)], "EXG1"], cap=cap)
    assert list(selection.info.channel_names) == names
    assert None not in sides(selection)


def test_channels_are_renamed_given_a_kind_and_excluded():
    labels = ["C3", "C4", "Cz", "spare", "mine", "Pz", "SYNC"]
    selection = select(labels, rename={"spare": "o1"}, kinds={"mine": "EEG", "Pz": "eog"}, exclude="c4,Oz")
    assert selection.info.channel_names == ("C3", "Cz", "O1", "mine")
    assert selection.warnings == [
        "Not measured: C4 (excluded in the settings); Pz (eye lead); SYNC (not named like the EEG channels)",
        "There is no channel to exclude by the name Oz",
    ]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rename": {"C3": "c4"}}, "two channels called C4"),
        ({"rename": {"C5": "O1"}}, "no channel 'C5'"),
        ({"kinds": {"C3": "brain"}}, "input.kinds.C3: 'brain' is none of eeg"),
        ({"cap": "hat"}, "input.cap"),
        ({"exclude": ["C3", "C4"]}, "no EEG channel"),
    ],
)
def test_wrong_settings_are_named(settings, cause):
    with pytest.raises(entrowatch.InputError, match=cause):
        select(["C3", "C4"], **settings)


@pytest.fixture
def ward(tmp_path):
    trigger = 10 * (np.arange(NOISE.shape[1]) % 256 == 200)
    signals = {"EEG C3-REF": NOISE[0], "C4": NOISE[1], "ECG": NOISE[2], "Port": trigger}
    (tmp_path / "ward.edf").write_bytes(edf_bytes(signals, 20))
    return tmp_path / "ward.edf"


def test_info_shows_a_file_with_the_settings_applied(cli, ward):
    printed = cli("info", ward, "--unit", "0.1uV", "--exclude-channels", "C4").out
    lines = [" ".join(line.split()) for line in printed.split("\n")]
    assert "Measuring 1 of 4 channels" in lines
    assert "C3 EEG C3-REF eeg 0.1uV (as given) left yes" in lines
    assert "C4 C4 eeg µV - no: excluded in the settings" in lines


def test_info_shows_a_stream_and_what_an_unknown_unit_switches_off(cli):
    name = f"info-{uuid.uuid4().hex}"
    outlet = open_outlet(StreamInfo(name, 30_000, describe_channels(["Cz", "PR"], ["", "bpm"]), name))
    result = cli("info", "--stream", name)
    del outlet
    for words in ("30000 Hz", "PR (in bpm, which is no voltage)", "unit of Cz is not known", "Limits in µV are off"):
        assert words in result.out


def test_the_api_says_what_it_leaves_out(ward, caplog):
    result = entrowatch.analyze(ward)
    assert "Not measured: ECG (ECG); Port" in caplog.text
    assert (result.channels, list(result.not_measured), result.unknown_unit) == (("C3", "C4"), ["ECG", "Port"], ())
    entrowatch.Engine(128, ["C3", "C4", "mine"])
    assert "Not measured: mine" in caplog.text


def test_erp_reads_a_channel_that_the_settings_make_a_trigger(cli, ward, tmp_path):
    result = cli("erp", ward, "--set", "input.kinds.Port=trigger", "--out", tmp_path / "erp")
    assert result.code == 0, result.err
    assert len((tmp_path / "erp" / "trials.csv").read_text().splitlines()) == 1 + 10 * 2  # trials × channels
    assert "Port (trigger)" in json.dumps(json.loads((tmp_path / "erp" / "erp.json").read_text()))
