import numpy as np
import pytest

from entrowatch.monitor.montage import Montage, longitudinal_chains
from entrowatch.simulators.scenario import TEN_TWENTY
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
    ("recorded", "met", "witnesses"),
    [
        (TEN_TWENTY, [], 0),
        (TEN_TWENTY, ["F8-T8", "T8-P8"], 1),
        (TEN_TWENTY, ["Fp2-F8", "F8-T8", "T8-P8"], 2),
        (TEN_TWENTY, ["Fp1-F7", "Fp2-F8"], 2),
        (["LA1-LA2", "LA2-LA3", "LA3-LA4"], ["LA1-LA2", "LA2-LA3"], 1),
        (["C3-M2", "O1-M2", "F3-M2"], ["C3-M2", "O1-M2"], 2),
        (["E1", "E2", "E3"], ["E1", "E2"], 2),
    ],
)
def test_derivations_that_share_an_electrode_are_one_witness(recorded, met, witnesses):
    montage = Montage(recorded, bipolar=True)
    assert montage.count_witnesses(np.isin(montage.names, met)[None]).tolist() == [witnesses]


def test_a_recorded_channel_takes_the_highest_of_its_derivations():
    montage = Montage(["F7-T7", "T7-P7", "P7-T7"], bipolar=True)
    assert montage.to_recorded(np.array([[0.1, 0.7]])).tolist() == [[0.1, 0.7, 0.7]]
    montage = Montage(TEN_TWENTY, bipolar=True)
    values = np.where(np.array(montage.names) == "F8-T8", 0.9, np.nan)[None]
    assert [name for name, value in zip(TEN_TWENTY, montage.to_recorded(values)[0], strict=True) if value > 0] == [
        "F8",
        "T8",
    ]
