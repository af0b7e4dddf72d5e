"""A quick sample of the sweep in ``benchmarks/signal_faults.py``."""

from collections import Counter

import pytest

from benchmarks import signal_faults as sweep
from entrowatch.monitor.settings.loading import load_settings

SEIZURES = [("PN00-1", "As recorded"), ("PN00-4", "Three a side"), ("PN16-1", "T3 T4")]


def outcomes_under(preset, data, faults):
    found = []
    for name, montage in SEIZURES:
        (case,) = sweep.read_cases(data / f"seizures/joined/{name}_eeg.edf")
        found += sweep.outcomes(case.with_electrodes(sweep.MONTAGES[montage]), load_settings(preset), faults).items()
    return found


def test_no_fault_hides_a_real_seizure_in_silence(data):
    found = outcomes_under("default", data, sweep.FAULTS)
    assert len(found) == len(SEIZURES) * len(sweep.FAULTS)
    assert [fault for fault, outcome in found if outcome == "silent"] == []
    assert {outcome for fault, outcome in found if fault in sweep.SHORT_LOSSES} == {"alerted"}


def test_the_sweep_finds_the_silent_misses_of_the_old_defaults(data):
    assert Counter(outcome for _, outcome in outcomes_under("default-0.2", data, sweep.SHORT_LOSSES))["silent"] > 5


@pytest.mark.parametrize("name", ["PN00-1", "PN05-1"])
def test_a_control_raises_nothing_clean_and_no_seizure_under_any_fault(data, name):
    (case,) = sweep.read_cases(data / f"seizure-free/sham-joined/{name}_eeg.edf")
    settings = load_settings()
    assert not [each for each in sweep.episodes_of([case.eeg], settings) if each.rule in ("seizure", *sweep.BLINDNESS)]
    for fault in sweep.FAULTS:
        assert not any(each.is_seizure for each in sweep.episodes_of(sweep.with_fault(case, fault, 70), settings))
