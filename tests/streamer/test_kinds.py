"""Channels are judged in the company of the others."""

import numpy as np
import pytest

from entrowatch.streamer.channel_detection import detect_channel_kinds
from entrowatch.streamer.channels import channels_in_header, describe_channels
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.kinds import find_contacts
from tests.streamer.test_channels import header

CAP = [
    "Fp1",
    "Fp2",
    "F3",
    "F4",
    "C3",
    "C4",
    "P3",
    "P4",
    "O1",
    "O2",
    "F7",
    "F8",
    "T1",
    "T2",
    "T3",
    "T4",
    "T5",
    "T6",
    "A1",
    "A2",
    "Fz",
    "Pz",
    "Cz",
]


def run(prefix, count):
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def left_out(labels, units=None, types=None):
    return [c.label for c in describe_channels(labels, units or ["uV"] * len(labels), types) if not c.is_eeg]


@pytest.mark.parametrize(
    ("eeg", "others"),
    [
        (CAP, ["SYNC", "LAT", "RAT", "Menton", "PR", "E1", "E2", "Fp1 alpha", *run("X", 7), *run("DC", 8)]),
        (CAP, run("EXG", 8)),
        ([*CAP, "Sp1", "Sp2", "AFF1h", "POO9h", "CB1", "C3'", "C4:A1", "EEG 7", ""], ["POL E", "POL X1"]),
        ([*CAP, *run("POL LH", 4), *run("POL B", 2)], ["POL E", "POL PG1", "POL PG2", "POL $A1"]),
        ([*run("ACC", 8), *run("TEMP", 6), *run("LOC", 4), *run("STI", 5), *run("POL X", 4)], run("EKG", 4)),
        ([*run("A", 32), *run("B", 32)], [*run("EXG", 8), *run("ACC", 3), "Status"]),
        ([*run("E", 32), "Cz"], []),
        (["left", "right", "Cz"], []),
        (run("EXG", 8), []),
        (["F3_M2", "C3_M2", "C4:M1", "O2M1"], ["E1_M2", "E2_M1", "lleg", "rleg", "cchin_l", "nas_pres", "thorax"]),
        (["C3", "C4"], ["LAT1", "LAT2", "RAT1", "RAT2", *run("ACC", 3), "LOC1", "E1 - M2"]),
        (["Fz", "Cz", *run("LTP", 3), "ROC1", "ROC2"], []),
        (["C3_M2"], ["E1_M2", "lleg", "cchin_l"]),
        (["LTP1", "LA1", "ROC1", "LOC1", "LOC2", "ACC1"], ["EKG1", "SpO2", "ROC"]),
        (["C3", "C4", "CB1", "CB2"], ["ROC1", "LOC1"]),
        (run("EEG B'", 4), ["PULS+-PULS-", "belt2+-belt2-", "MKR+-MKR-"]),
    ],
)
def test_names_in_company(eeg, others):
    assert left_out(eeg + others) == others


def test_a_unit_that_is_no_voltage_is_not_eeg():
    assert left_out(list("abcde"), ["uV", "bpm", "furlongs", "counts", ""]) == ["b", "c"]
    assert left_out(list("abc"), ["%", "steps", "steps"]) == ["a"]


def test_an_intracranial_type_is_believed():
    assert left_out(["C3", "C4", "Hippocampus", "TS1", "EKG1"], types=["EEG", "EEG", *["SEEG"] * 3]) == ["EKG1"]


@pytest.mark.parametrize(
    ("scalp", "contacts"),
    [
        (CAP, []),
        (["T3", "T4", "T5", "T6", "O1", "O2"], []),
        ([*run("F", 12), "Fz", *run("C", 6)], []),
        ([], [*run("F", 4), *run("C", 3), *run("T", 4), "A1", "A2"]),
        ([], ["C1-C2", "C2-C3", "C3-C4", "B'1-B'2"]),
        (["Fz", "Cz", "C3", "C4"], [*run("A", 6), *run("TP", 4)]),
    ],
)
def test_contacts_are_told_from_scalp_electrodes(scalp, contacts):
    assert find_contacts(scalp + contacts) == set(contacts)


def test_a_reference_outside_the_commonest_stays_in_the_name():
    labels = ["EEG T1-LE", "EEG Fp1-REF", "EEG F7-Ref", "EEG T3-REF", "EEG FP1-AR", "EEG EKG1-LE", "Cz"]
    channels = describe_channels(labels, ["uV"] * 7)
    assert [channel.name for channel in channels] == ["T1-LE", "Fp1", "F7", "T3", "Fp1-AR", "EKG1", "Cz"]


@pytest.mark.parametrize(
    ("fields", "scale"),
    [
        ("<unit>microvolts</unit><scaling_factor>0.100000</scaling_factor>", 0.1),
        ("<unit>mV</unit><scaling_factor>0,5</scaling_factor>", 500),
        ("<unit>counts</unit><conversion>0.000155</conversion>", 0.000155),
        ("<unit>uV</unit><scaling_factor>0</scaling_factor>", 1),
        ("<unit>uV</unit><scaling_factor>nan</scaling_factor>", 1),
        ("<unit>counts</unit><scaling_factor>2</scaling_factor>", None),
    ],
)
def test_a_stated_factor_is_part_of_the_unit(fields, scale):
    assert channels_in_header(header(1, f"<channel><label>Cz</label>{fields}</channel>"))[0].scale == scale


@pytest.mark.parametrize(
    ("names", "zeros", "reference"),
    [
        ([*run("E", 32), "Cz"], ["Cz"], ["Cz"]),
        (["VREF", "E1", "E2"], ["VREF"], ["VREF"]),
        ([*run("E", 32), "Cz"], ["E5"], []),
        ([*run("E", 32), "Cz"], ["E5", "Cz"], []),
        (["C3", "C4", "Cz"], ["Cz"], []),
    ],
)
def test_the_reference_is_told_from_a_dead_electrode(names, zeros, reference):
    samples = np.random.default_rng(0).normal(0, 20, (32, len(names))) * [name not in zeros for name in names]
    info = detect_channel_kinds(StreamInfo("amp", 250, describe_channels(names, ["uV"] * len(names))), samples)
    assert [channel.name for channel in info.channels if channel.kind == "reference"] == reference
