"""The command ``mark_channel``."""

import json
from dataclasses import asdict, replace

import numpy as np

from entrowatch.monitor.engine.carry_over import CARRY_OVER
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.runs.cut_short import find_carry_over
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.items import Chunk, Command
from tests.support import collect, pink_noise, stream_info, tone

RATE = 128
INFO = stream_info(RATE, ["C3", "C4", "P3", "P4"])
LOUD = {"measure": "amplitude", "baseline": "ratio", "above": 4, "duration": 1.0}
SETTINGS = load_settings(overrides={"rules.loud": LOUD, "rules.noisy": {**LOUD, "kind": "technical"}})


def mark(time, channel, bad=True):
    return Command(time, "mark_channel", {"channel": channel, "bad": bad})


def part(samples, start, stop, info=INFO):
    return Chunk(info, start, samples[round(start * RATE) : round(stop * RATE)])


def push(items):
    return list(map(Engine(SETTINGS).push, items))


def raised(updates):
    return [(alert.rule, *alert.channels) for alert in collect(updates)[1] if alert.state == "raised"]


def marked(update):
    last = update.steps["artefacts"][-1]
    return [name for name, flags in zip(update.steps.channels, last, strict=True) if flags == Artefact.BAD]


def test_the_rules_leave_a_marked_channel_out_and_keep_its_columns_and_its_baseline():
    samples = pink_noise(130, RATE, 4)
    samples[65 * RATE :, 1:2] += tone(65, RATE, 5, 150)
    plain = push([part(samples, 0, 60), part(samples, 60, 120), part(samples, 120, 130)])
    assert {("loud", "C4"), ("noisy", "C4")} <= set(raised(plain[:2]))

    items = [part(samples, 0, 60), mark(60, "C4"), part(samples, 60, 120), mark(120, "C4", False)]
    updates = push([*items, part(samples, 120, 130)])
    assert raised(updates[:-1]) == [("seizure_side_blind", "C4")]
    assert (marked(updates[2]), marked(updates[-1])) == (["C4"], [])
    assert ("loud", "C4") in raised(updates[-1:])  # It still has the baseline from before the tone.
    np.testing.assert_array_equal(collect(updates)[0]["entropy"], collect(plain)[0]["entropy"])


def test_a_mark_silences_a_dead_electrode_but_not_the_alarm_that_nothing_is_watched():
    samples = pink_noise(150, RATE, 4)
    samples[20 * RATE :, 0] = 0
    updates = push([part(samples, 0, 40), mark(40, "C3"), part(samples, 40, 90)])
    assert "bad_channel" in [alert.rule for alert in updates[0].active_alerts]
    assert [alert.state for alert in updates[2].alerts if alert.rule == "bad_channel"] == ["cleared"]

    everything = [mark(40, name) for name in (*INFO.channel_names, "no such channel")]
    *_, last = push([part(samples, 0, 40), *everything, part(samples, 40, 150)])
    (alarm,) = (alert for alert in last.active_alerts if alert.rule == "seizure_blind")
    assert "marked as bad: C3, C4, P3, P4" in alarm.message
    assert {(each.state, each.cause) for each in last.readiness} == {("blind", "marked")}


def test_a_mark_outlasts_a_gap_and_a_crash_but_not_a_change_of_device(tmp_path):
    samples = pink_noise(40, RATE, 4)
    other_device = replace(INFO, name="other")
    items = [part(samples, 0, 5), mark(5, "P3"), part(samples, 20, 25, replace(INFO))]
    *before_the_crash, changed = push([*items, part(samples, 25, 30, other_device)])
    assert (marked(before_the_crash[-1]), marked(changed)) == (["P3"], [])

    writer = RunWriter(tmp_path / "run", SETTINGS, {"stream": "EEG"})
    for update in before_the_crash:
        writer.write(update)
    writer.__exit__(OSError)
    carried = Command(0.0, CARRY_OVER, json.loads(json.dumps(asdict(find_carry_over(tmp_path, "EEG", SETTINGS)))))
    told, *_, resumed = push([carried, part(samples, 0, 5), part(samples, 5, 20)])
    assert marked(resumed) == ["P3"]
    assert "Still marked as bad: P3" in told.alerts[0].message
    assert marked(push([carried, part(samples, 0, 5, other_device)])[-1]) == []
