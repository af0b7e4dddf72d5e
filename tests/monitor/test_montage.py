import re

import numpy as np
import pytest

from entrowatch.monitor.montage import Montage, longitudinal_chains
from entrowatch.simulators.patient import TEN_TWENTY
from entrowatch.streamer.electrodes import side


def test_bipolar_chains_step_over_absent_electrodes():
    assert [each.label for each in longitudinal_chains(["ECG", "T3", "O1", "F7", "Cz"])] == ["F7-T3", "T3-O1"]


@pytest.mark.parametrize("reference", ["A1", "M2", "LE"])
def test_a_shared_reference_gives_the_same_montage_as_none(reference):
    assert Montage([f"{name}-{reference}" for name in TEN_TWENTY], True).names == Montage(TEN_TWENTY, True).names


@pytest.mark.parametrize("seed", range(10))
def test_every_reference_cancels(seed):
    random = np.random.default_rng(seed)
    electrodes = [*TEN_TWENTY, "FC5", "Oz"]
    references = random.choice(["A1", "A2", "LE"], len(electrodes), p=[0.6, 0.3, 0.1])
    potentials = {name: random.normal() for name in [*electrodes, "A1", "A2", "LE"]}
    names = [f"{name}-{reference}" for name, reference in zip(electrodes, references, strict=True)]

    def between(label):
        return potentials[label.split("-")[0]] - potentials[label.split("-")[1]]

    montage = Montage(names, bipolar=True)
    assert not montage.is_recorded
    assert montage.apply(np.array([list(map(between, names))]))[0] == pytest.approx(list(map(between, montage.names)))
    assert montage.sources(range(len(montage.names))) == tuple(names)


def test_each_side_against_its_own_ear_gives_both_sides():
    names = [f"{name}-{'A2' if side(name) == 'right' else 'A1'}" for name in TEN_TWENTY]
    assert Montage(names, True).names == Montage(TEN_TWENTY, True).names


@pytest.mark.parametrize(
    ("recorded", "met", "count"),
    [
        (TEN_TWENTY, [], 0),
        (TEN_TWENTY, ["F8-T8", "T8-P8"], 1),
        (TEN_TWENTY, ["Fp2-F8", "F8-T8", "T8-P8"], 2),
        (TEN_TWENTY, ["Fp1-F7", "Fp2-F8"], 2),
        (["LA1-LA2", "LA2-LA3", "LA3-LA4"], ["LA1-LA2", "LA2-LA3"], 1),
        (["C3-M2", "O1-M2", "F3-M2"], ["C3-M2", "O1-M2"], 2),
        (["E1", "E2", "E3"], ["E1", "E2"], 2),
        (["LA1-G2", "LA2-G2", "LA3-G2", "H1-H2"], ["LA1-G2", "LA2-G2", "LA3-G2"], 3),
        (["LA1-G1", "LA2-G1", "LA3-G1", "RA1-G2", "RA2-G2", "RA3-G2"], ["LA1-G1", "LA2-G1"], 2),
        (["F3-Cz", "C3-Cz", "P3-Cz", "T7-P7"], ["F3-Cz", "C3-Cz"], 2),
        (["C3-M2", "O1-M2", "F7-T7", "T7-P7"], ["C3-M2", "O1-M2"], 2),
        (["T7-P7", "P7-O1", "C3-P3", "P3-O1"], ["P7-O1", "P3-O1"], 1),
    ],
)
def test_derivations_that_share_an_electrode_count_as_one(recorded, met, count):
    montage = Montage(recorded, bipolar=True)
    assert montage.count_independent(np.isin(montage.names, met)) == count


def test_a_recorded_channel_takes_the_highest_of_its_derivations():
    montage = Montage(["F7-T7", "T7-P7", "P7-T7"], bipolar=True)
    assert montage.to_recorded(np.array([[0.1, 0.7]])).tolist() == [[0.1, 0.7, 0.7]]
    montage = Montage(TEN_TWENTY, bipolar=True)
    values = np.where(np.array(montage.names) == "F8-T8", 0.9, np.nan)[None]
    assert [name for name, value in zip(TEN_TWENTY, montage.to_recorded(values)[0], strict=True) if value > 0] == [
        "F8",
        "T8",
    ]


def mirrored(label):
    def other_side(match):
        number = int(match[0])
        return str(number + 1 if number % 2 else number - 1)

    return re.sub(r"\d+", other_side, label)


@pytest.mark.parametrize("seed", range(30))
def test_symmetric_electrodes_in_any_order_give_a_symmetric_montage(seed):
    random = np.random.default_rng(seed)
    on_the_left = ["Fp1", "F7", "T7", "P7", "O1", "F3", "C3", "P3", "C1", "C5", "FC3", "AF7", "PO7", "FT9", "Sp1"]
    left = random.choice(on_the_left, random.integers(1, 13), replace=False).tolist()
    midline = random.choice(["Fpz", "Fz", "FCz", "Cz", "Pz", "Oz"], random.integers(0, 4), replace=False).tolist()
    names = Montage(random.permutation([*left, *map(mirrored, left), *midline]).tolist(), bipolar=True).names
    assert set(map(mirrored, names)) == set(names)


def test_a_lone_midline_electrode_is_paired_with_both_sides():
    names = Montage(["Fp1", "Fp2", "C3", "C4", "O1", "O2", "T7", "T8", "Cz"], bipolar=True).names
    assert [name for name in names if "Cz" in name] == ["Cz-C3", "Cz-C4"]


def test_sphenoidal_electrodes_have_a_side():
    assert [side(name) for name in ("Sp1", "SP2", "Sp1-T3", "Sp2-A1")] == ["left", "right", "left", "right"]
