import tracemalloc
from itertools import pairwise

import numpy as np
import pytest

import entrowatch
from entrowatch.monitor.alerts.alarm_level import why_no_alarm
from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.engine.candidates import LEVEL, LONGEST_SECONDS, Candidate, CandidateFinder, without_alarm
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.montage import Montage
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.events import EventStore, page_start
from entrowatch.streamer.items import Command
from tests.monitor.alerts.signals import RATE, with_rhythm
from tests.support import ROOT

STEP = 0.3125
MONTAGE = Montage(("Fp1", "F7", "T7", "P7", "O1", "Fp2", "F8", "T8", "P8", "O2"), bipolar=True)
APART = ("Fp1-F7", "T7-P7")
BY_SCORE = {
    "rules.seizure.measure": "seizure_score",
    "rules.seizure.above": 0.9,
    "rules.seizure.montage": "bipolar",
    "rules.seizure.duration": 10,
    "rules.seizure.min_channels": 2,
    "rules.seizure.distinct_electrodes": True,
    "rules.seizure.without": ["blink"],
}


def steps_with(*stretches, seconds=200, flag=0):
    """Each stretch is a start, a stop, a score and the derivations that have it."""
    times = np.arange(1, seconds / STEP) * STEP
    scores = np.full((len(times), len(MONTAGE.names)), 0.01)
    for start, stop, score, names in stretches:
        scores[np.ix_((times >= start) & (times <= stop), np.isin(MONTAGE.names, names))] = score
    recorded = MONTAGE.to_recorded(scores)
    return Steps(times, MONTAGE.recorded, {"seizure_score": recorded, "artefacts": np.full(recorded.shape, flag)})


def find(steps, settings=None, commands=(), cuts=()):
    finder = CandidateFinder(settings or load_settings("default-0.2"), commands)
    found = []
    for rows in (slice(*ends) for ends in pairwise([0, *cuts, len(steps)])):
        found += finder.add(
            Steps(steps.times[rows], steps.channels, {name: steps[name][rows] for name in steps.values})
        )
    return found + finder.finish()


def test_a_candidate_needs_the_level_the_channels_and_the_time():
    too_low = (10, 30, LEVEL - 0.01, APART)
    too_narrow = (50, 70, 0.99, APART[:1])
    too_short = (90, 90.5, 0.99, APART)
    (candidate,) = find(steps_with(too_low, too_narrow, too_short, (120, 130, 0.85, APART), (138, 140, 0.7, APART)))
    assert (candidate.onset, candidate.peak, candidate.end, candidate.score) == (117.5, 120, 140, 0.85)
    assert candidate.channels == ("Fp1", "F7", "T7", "P7")


def test_the_parts_in_which_steps_come_do_not_matter():
    random = np.random.default_rng(0)
    starts = np.cumsum(random.uniform(5, 40, 40))
    steps = steps_with(*((at, at + random.uniform(0, 15), random.random(), APART) for at in starts), seconds=1000)
    whole = find(steps)
    assert len(whole) > 5
    assert find(steps, cuts=np.sort(random.integers(0, len(steps), 300))) == whole


def test_a_score_that_stays_high_is_cut_into_pieces_and_fills_no_memory():
    finder = CandidateFinder(load_settings())
    minutes = steps_with((0, 600, 0.9, APART), seconds=600)
    tracemalloc.start()
    found = [
        each
        for start in range(0, 7200, 600)
        for each in finder.add(Steps(minutes.times + start, minutes.channels, minutes.values))
    ]
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert len(found) == 7200 / LONGEST_SECONDS - 1
    assert held < 2e6


@pytest.mark.parametrize(
    ("stretch", "flag", "changes", "reason"),
    [
        ((50, 70, 0.899, APART), 0, BY_SCORE, "The highest channel reached 0.89, and the alarm needs 0.90."),
        ((50, 70, 0.95, APART), 0, BY_SCORE | {"rules.seizure.sensitivity": "low"}, "the alarm needs 0.96."),
        ((50, 70, 0.95, ("F7-T7", "T7-P7")), 0, BY_SCORE, "too few passed 0.90. The alarm needs 2 that share no"),
        ((50, 70, 0.95, APART), Artefact.BLINK, BY_SCORE, "Eye movements held the alarm off"),
        ((50, 55, 0.95, APART), 0, BY_SCORE, "too short for the alarm: the score stayed above 0.90 for only 5.3 s"),
        ((50, 70, 0.95, APART), Artefact.POP, BY_SCORE, "nearly blind"),
        ((50, 70, 0.95, APART), 0, {"rules.seizure.enabled": False}, "The seizure rule was off."),
        ((50, 70, 0.95, APART), 0, {}, "passed 0.50, but the EEG was too slow"),
        ((50, 70, 0.95, APART), Artefact.BLINK, {}, "Eye movements"),
        ((50, 70, 0.95, APART), 0, BY_SCORE | {"rules.seizure.measure": "entropy"}, "does not go by the score"),
    ],
)
def test_the_reason_follows_the_runs_own_rule(stretch, flag, changes, reason):
    (candidate,) = find(steps_with(stretch, flag=flag), load_settings("default-0.2", changes))
    assert reason in candidate.reason


def test_the_reason_follows_a_rule_that_was_changed_during_the_run():
    command = Command(100, "set", {"key": "rules.seizure.above", "value": 0.99})
    steps = steps_with((50, 70, 0.85, APART), (150, 170, 0.85, APART))
    found = find(steps, load_settings("default-0.2", BY_SCORE), [command])
    assert [candidate.reason[-5:] for candidate in found] == ["0.90.", "0.99."]


def test_what_sounded_is_no_candidate():
    alarm = [
        Alert(100, "seizure", "physiological", "high", "raised", values={"onset": 95}),
        Alert(150, "seizure", "physiological", "high", "cleared", values={"ended": 138}),
        Alert(200, "suppression", "physiological", "high", "raised"),
    ]
    candidates = [Candidate(onset, onset + 10, 0.5, (), "", onset) for onset in (50, 85, 120, 145, 200)]
    assert [candidate.onset for candidate in without_alarm(candidates, alarm)] == [50, 200]


def test_an_engine_gives_each_candidate_once_and_none_for_an_alarm():
    samples = with_rhythm(110, (40, 70))

    def pushed(settings):
        engine = entrowatch.Engine(RATE, 2, settings)
        results = [engine.push(part) for part in np.array_split(samples, 50)]
        return [each for result in results for each in result.candidates]

    (candidate,) = pushed(load_settings("default", {"rules.seizure.enabled": False}))
    assert (candidate.onset, candidate.end) == pytest.approx((40, 72), abs=5)
    assert pushed("default") == []


def test_a_saved_run_has_the_candidates_of_its_analysis(cli, tmp_path):
    scenario = ROOT / "tests/released/examples-0.2/cases/focal.toml"
    cli("analyze", scenario, "--set", "rules.seizure.enabled=false", "--out", tmp_path / "run")
    run = entrowatch.read_run(tmp_path / "run")
    assert run.candidates
    assert run.candidates == entrowatch.analyze(scenario, run.settings).candidates
    last = run.candidates[-1]
    assert entrowatch.read_run(tmp_path / "run", start=last.onset + 9, stop=last.onset + 10).candidates == (last,)


def test_a_run_without_the_score_has_none():
    assert entrowatch.read_run(ROOT / "tests/released/examples/live").candidates == ()


@pytest.mark.parametrize(("peak", "expected"), [(105, 90), (160, 133)])
def test_a_candidates_page_shows_its_peak_and_if_possible_its_onset(peak, expected):
    events = EventStore()
    events.add_candidates([Candidate(100, 170, 0.5, ("C3",), "", peak)])
    assert page_start(events.ranked_candidates()[0], 30) == pytest.approx(expected)


@pytest.mark.parametrize(("whole_side", "words"), [(True, "too short"), (False, "too few")])
def test_a_candidate_on_one_whole_side_has_enough_channels_only_if_the_rule_allows_that(whole_side, words):
    rule = load_settings(overrides={"rules.seizure.whole_side": whole_side}).rules["seizure"]
    scores = np.array([[0.99, 0.99, 0.99, 0.0, 0.0, 0.0]])
    values = {"seizure_score": scores, "artefacts": 0 * scores}
    assert words in why_no_alarm(rule, Steps(np.array([1.0]), ("F7", "T7", "P7", "F8", "T8", "P8"), values), 0.3125)
