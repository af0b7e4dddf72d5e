"""The presets `intracranial` and `rodent`, on signals made here and on a sample of the real recordings."""

from functools import cache

import numpy as np
import pytest

import entrowatch
from benchmarks.off_the_scalp import score
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.montage import Montage
from entrowatch.monitor.report.eeg_figure import _choose_rows
from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.monitor.settings.warnings import list_warnings
from entrowatch.monitor.viewmodel.review import review_recording
from entrowatch.monitor.viewmodel.view import View
from tests.support import ArrayRecording, pink_noise, stream_info, tone

RATE = 256
preset = cache(entrowatch.load_settings)


def numbered(prefix, count, first=1):
    return [f"{prefix}{number}" for number in range(first, first + count)]


SHAFTS = numbered("A", 6) + numbered("C", 4)


def run(samples, name, channels=None):
    return entrowatch.Engine(RATE, channels or samples.shape[1], preset(name)).push(samples)


def raised(*arguments):
    return [alert for alert in run(*arguments).alerts if alert.state == "raised"]


def background(seconds, channels=1):
    return 2.5 * pink_noise(seconds, RATE, channels)


def add(samples, at, wave, channel=0):
    samples[round(at * RATE) :][: len(wave), channel] += wave[:, 0]
    return samples


def spikes(seconds, frequency, height):
    """A spike with a width of 20 ms in each cycle of a wave."""
    phase = np.arange(round(seconds * RATE))[:, None] / RATE % (1 / frequency) - 0.5 / frequency
    return height * (0.3 * np.cos(2 * np.pi * frequency * phase) + np.exp(-((phase / 0.01) ** 2)))


def pairs(names):
    return Montage.named("contacts", Selection(stream_info(RATE, names), InputSettings()).info.channel_names)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("LA3 LA1 LA2 LA5 RH'01 RH'02 RH'03", "LA1-LA2 LA2-LA3 LA3-LA5 RH'01-RH'02 RH'02-RH'03"),
        ("B1-G2 B2-G2 B3-G2", "B1-B2 B2-B3"),
        ("LA1-LA2 LA2-LA3 LA3-LA4", "LA1-LA2 LA2-LA3 LA3-LA4"),
        ("Fz Cz LA1 LA2 LA3", "LA1-LA2 LA2-LA3"),
        ("Fz Cz C3 C4", "Fz Cz C3 C4"),
        ("iEEG", "iEEG"),
    ],
)
def test_contacts_are_paired_along_their_shaft(names, expected):
    assert pairs(names.split()).names == tuple(expected.split())


@pytest.mark.parametrize("first", [0, 1])
def test_a_grid_is_paired_within_its_rows(first):
    rows = np.arange(first, first + 32).reshape(4, 8)
    expected = [f"G{number}-G{number + 1}" for number in rows[:, :-1].flat]
    assert list(pairs(numbered("G", 32, first)).names) == expected


def test_a_pair_of_contacts_has_no_place_on_the_scalp():
    assert {pair.side for pair in pairs(SHAFTS).derivations} == {None}


@pytest.mark.parametrize(
    ("names", "is_told"),
    [
        (SHAFTS, True),
        (numbered("G", 64), True),
        (["Fz", "Cz", *numbered("LHip", 8)], True),
        (["ECoG"], True),
        (numbered("A", 32) + numbered("B", 32), False),
        (numbered("A", 16), False),
        (numbered("E", 128), False),
        (numbered("Ch", 8), False),
        (numbered("EEG 00", 8), False),
        (["Fp1", "Fp2", "C1", "C2", "C3", "C4", "Cz"], False),
    ],
)
def test_the_default_says_that_it_was_not_made_for_an_implant(names, is_told):
    def is_in(name):
        return any("suggest an implant" in each for each in list_warnings(preset(name), stream_info(RATE, names)))

    assert [is_in(name) for name in ("default", "intracranial", "rodent", "entropy")] == [is_told, False, False, False]


def test_scalp_electrodes_beside_an_implant_are_named_as_not_judged():
    (warning,) = list_warnings(preset("intracranial"), stream_info(RATE, ["Fz", "Cz", *numbered("LA", 4)]))
    assert warning.endswith("not the scalp electrodes Fz, Cz")


@pytest.mark.parametrize(("hertz", "column"), [(18, "12.8_25.6"), (36, "25.6_51.2"), (75, "51.2_102.4")])
def test_a_fast_octave_has_the_rms_of_a_tone_in_it_whatever_the_mains(hertz, column):
    settings = entrowatch.load_settings("intracranial", {"measures.fast_octaves.enabled": True})
    mains = sum(tone(8, RATE, line, 100) for line in (50, 60, 100))
    result = entrowatch.Engine(RATE, 1, settings).push(tone(8, RATE, hertz, 10) + mains)
    assert result[f"fast_{column}"][-1, 0] == pytest.approx(10 / np.sqrt(2), rel=0.1)


@pytest.mark.parametrize(("hertz", "octave"), [(20, "12.8–25.6"), (40, "25.6–51.2"), (80, "51.2–102.4")])
def test_a_fast_onset_on_one_contact_alerts_within_seconds(hertz, octave):
    result = run(add(background(60, 10), 40, tone(15, RATE, hertz, 200), channel=9), "intracranial", SHAFTS)
    (alert,) = result.alerts
    assert alert.message.startswith(f"Possible seizure: fast activity of {octave} Hz at C3-C4, ")
    assert 43 < alert.time < 45.5
    assert alert.values["onset"] == pytest.approx(40, abs=1)
    assert not result["artefacts"].any()


@pytest.mark.parametrize(("hertz", "alerts"), [(1, 0), (5, 1), (9, 0)])
def test_a_rhythm_without_spikes_alerts_unless_it_is_like_sleep_or_alpha(hertz, alerts):
    assert len(raised(add(background(70), 40, tone(20, RATE, hertz, 150)), "intracranial")) == alerts


def test_the_page_and_the_report_show_the_pairs_that_the_rule_judges():
    recording = ArrayRecording(stream_info(RATE, SHAFTS), add(background(50, 10), 40, tone(10, RATE, 40, 200), 9))
    review = review_recording(recording, preset("intracranial"))
    review.load(200)
    view = View(review.history)
    assert "seizure_score" not in review.history.columns
    assert [row.label for row in view.rows] == list(pairs(SHAFTS).names)
    (alert,) = raised(recording.samples, "intracranial", SHAFTS)
    rows, is_marked, _ = _choose_rows(view.channels, alert)
    assert (rows, is_marked) == (view.rows, (*[False] * 7, True))


def test_only_the_scalp_s_flags_are_off():
    samples = add(background(30, 2), 10, tone(10, RATE, 30, 300))
    samples[10 * RATE :, 1] = 0
    scalp, implant = (run(samples, name)["artefacts"][50].tolist() for name in ("default", "intracranial"))
    assert (scalp, implant) == ([Artefact.MUSCLE, Artefact.FLAT], [0, Artefact.FLAT])


def test_an_implant_raises_nothing_for_its_reference_for_mains_spindles_or_single_spikes():
    samples = background(120, 10)
    samples[30 * RATE : 50 * RATE] += spikes(20, 6, 1000)
    add(samples, 55, tone(30, RATE, 50, 60), channel=2)
    add(samples, 55, tone(30, RATE, 60, 60), channel=7)
    add(samples, 90, spikes(20, 1, 1500) - spikes(20, 1, 1500)[0], channel=4)
    for at in range(60, 110, 6):
        add(samples, at, tone(1.5, RATE, 14, 300), channel=0)
    assert raised(samples, "intracranial", SHAFTS) == []


def test_discharges_of_a_few_seconds_are_counted_one_by_one():
    samples = background(80)
    for at in (40, 48, 56):
        add(samples, at, spikes(4, 7.5, 600))
    onsets = [alert.values["onset"] for alert in raised(samples, "rodent")]
    assert onsets == pytest.approx([40, 48, 56], abs=1)


def test_a_train_of_slower_spikes_is_one_alert_in_a_rodent():
    (alert,) = raised(add(background(80), 40, spikes(30, 3, 900)), "rodent")
    assert 44 < alert.time < 47


@pytest.mark.parametrize("hertz", [6, 7.5, 9])
@pytest.mark.parametrize("microvolts", [100, 500])
@pytest.mark.parametrize("onset", [0, 12, 40])
def test_theta_raises_nothing_in_a_rodent(hertz, microvolts, onset):
    """It is a sawtooth, as in the hippocampus."""
    theta = sum(tone(30, RATE, harmonic * hertz, microvolts / 4 ** (harmonic - 1)) for harmonic in (1, 2, 3))
    assert raised(add(background(70), onset, theta), "rodent") == []


def test_a_rodent_that_is_plugged_in_late_raises_nothing():
    samples = background(120)
    samples[: 40 * RATE] /= 15
    assert raised(samples, "rodent") == []


@pytest.mark.parametrize(
    ("name", "files", "seizures", "least", "most_false"),
    [
        ("intracranial", "intracranial/bonn/*[0-4]3_eeg.edf", 5, 4, 0),
        ("intracranial", "intracranial/mayo/*-1_eeg.edf", 1, 1, 0),
        ("rodent", "rodent/absence/*_eeg.edf", 12, 11, 1),
        ("rodent", "rodent/seizure-free/*_eeg.edf", 0, 0, 0),
    ],
)
def test_real_recordings(data, name, files, seizures, least, most_false):
    if not (paths := sorted(data.with_name("populations").glob(files))):
        pytest.skip(f"needs the folder populations of docs/recordings.md beside {data}")
    counts, _ = score(paths, preset(name))
    total = counts[True] + counts[False]
    assert (total["seizures"], total["blind"]) == (seizures, 0)
    assert total["seizures found"] >= least
    assert total["false"] <= most_false
