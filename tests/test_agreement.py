"""Under every preset and random faults, a live run, its replay and any chunking of that give the same results."""

import random
from dataclasses import astuple

import numpy as np
import pytest

from entrowatch import configs
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings
from tests.senders import WatchedRun
from tests.support import collect, unique, wait_until

SCENARIO = """version = 1
duration = 100
rate = 128
channels = ["F7", "T7", "P7", "F8", "T8", "P8"]
events = [{ kind = "focal", onset = 30, duration = 30, focus = "T8" }]
"""
CONTACTS = {"F7": "LA1", "T7": "LA2", "P7": "LA3", "F8": "RA1", "T8": "RA2", "P8": "RA3"}


def random_faults(chance):
    return [
        f"drop:at={chance.uniform(2, 9):.2f},for={chance.uniform(0.03, 0.2):.2f},every={chance.uniform(9, 12):.2f}",
        f"nan:at={chance.uniform(5, 20):.2f},for={chance.uniform(0.05, 0.4):.2f},every=17,channel=F8",
        f"drop:at={chance.uniform(35, 42):.2f},for={chance.uniform(1, 4):.2f}",
        f"nan:at={chance.uniform(55, 60):.2f},for=18",
    ]


def results(updates):
    updates = list(updates)
    steps, alerts = collect(updates)
    changes = [change for update in updates for change in update.readiness_changes]
    feedback = [repr(astuple(step)) for update in updates for step in update.feedback]
    return {"times": steps.times, **steps.values}, alerts, changes, feedback


@pytest.mark.parametrize("preset", configs.presets())
def test_a_live_run_its_replay_and_any_chunking_agree(preset, spawn, tmp_path):
    chance = random.Random(preset)
    name = unique()
    (tmp_path / "patient.toml").write_text(SCENARIO)
    overrides = {"feedback.calibration": 3, "measures.relative_entropy.enabled": True}
    settings = load_settings(preset, overrides | ({"input.rename": CONTACTS} if preset == "intracranial" else {}))
    with LiveRun(settings, name, tmp_path / "run", duration=95) as run:
        watched = WatchedRun(run)
        run.start()
        faults = [word for fault in random_faults(chance) for word in ("--fault", fault)]
        spawn("simulate", "patient.toml", "--name", name, "--speed", 25, *faults)
        wait_until(lambda: run.session.status.time > 20)
        run.session.command("set", key="rules.mine", value={"measure": "entropy", "below": 0.8, "duration": 2})
        for key, value in (("mine.channels", ["T4", "Cz"]), ("mine.below", 0.9), ("mains", None)):
            run.session.command("set", key=f"rules.{key}", value=value)
        assert run.session.finished.wait(60)
    values, *events = results(watched.updates)
    alerts, changes, _ = events
    assert {"gap", "rule_channels"} <= {alert.rule for alert in alerts}
    assert {"ready", "blind"} <= {change.state for change in changes}

    saved = Run(tmp_path / "run")
    for size in None, chance.randint(1, 9), chance.randint(10, 3000):
        replayed_values, *replayed_events = results(play(saved.recording(), saved.settings, size))
        assert replayed_events == events
        np.testing.assert_equal(replayed_values, values)
