"""Wrote ``examples-0.2`` with release 0.2, commit 7b79c4b. README.md says how it was run, and why it is not run again.

It imports that release's internal modules, under the names that they had then.
"""

import json
import os
import shutil
import sys
import tomllib
from pathlib import Path

import surface
from make_examples import choices_of, copy_inputs, released, run, start, switches, write_checksums

INPUTS = ("scenarios/*.toml", "settings/*.toml", "cases/*.toml")
RUNS = ("live", "changed", "tuned", "new-keys", "feedback", "calibrated")


def internal(module, name):
    return released(f"entrowatch.{module}", name)


def make_live_run():
    """Keep the first status message in which the seizure stands, as a ward receives it."""
    import pylsl

    watch = "watch --stream bed1 --headless --publish --bed 'Bed 4' --config settings/bedside.toml --duration 80"
    with start("simulate scenarios/bedside.toml --name bed1 --fault drop:at=8,for=0.125"), start(f"{watch} --out live"):
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "bed1-status")[0])
        while '"rule":"seizure"' not in (message := inlet.pull_sample()[0][0]):
            pass
        Path("status.json").write_text(message)


def make_changed_run():
    with start("simulate scenarios/bedside.toml --name bed2 --fault restart:at=9,for=1,rate=100,channels=1"):
        run("watch --stream bed2 --headless --duration 22 --out changed")


def give_verdicts():
    """One entry of each kind, as the window saves them."""
    entry, key_of = (internal("monitor.alerts.verdicts", name) for name in ("VerdictEntry", "alert_key"))
    saved = internal("monitor.runs.reader", "Run")(Path("live"))
    keys = {alert.rule: key_of(alert) for alert in saved.alerts if alert.state == "raised"}
    append = saved.verdict_file.append
    append(entry("undo", undoes=append(entry("reject", keys["seizure"], text="electrode")).id))
    append(entry("confirm", keys["seizure"]))
    append(entry("move", keys["seizure"], onset=35.0))
    append(entry("reject", keys["large"], text='The seizure again, 5 µg <b>&</b> "so on"'))
    append(entry("add", onset=72.0, end=76.5))
    append(entry("note", keys["seizure"], at=36.0, text="Staring began here"))
    append(entry("read", end=80.0))


def make_from_files():
    for seed in range(4):
        run(f"simulate scenarios/training.toml --seed {seed} --out training/person{seed}_eeg.edf")
    run("tune training --jobs 1 --out model.json")
    shutil.rmtree("training")
    patient = "recordings/patient_eeg.edf"
    run(f"simulate scenarios/bedside.toml --seed 5 --out {patient}")
    run("simulate scenarios/new-events.toml --seed 2 --out scenarios/new-events.edf")
    run(f"analyze {patient} --set measures.seizure_score.file=model.json --duration 50 --out tuned")
    run("analyze scenarios/new-events.edf --config settings/new-keys.toml --out new-keys")
    feedback = "--config feedback --channels C4 --set feedback.withhold=saturated --duration 12"
    run(f"analyze {patient} {feedback} --set feedback.calibration=5 --out feedback")
    run(f"analyze {patient} {feedback} --set feedback.calibration_file=feedback --out calibrated")


def make_user_state():
    """Change everything that the window remembers. The commands above have left the list of the last runs."""
    review = internal("monitor.viewmodel.review", "review_run")(internal("monitor.runs.reader", "Run")(Path("live")))
    view = internal("monitor.viewmodel.view", "View")(review.history)
    memory = internal("monitor.viewmodel.preferences", "DisplayMemory")(view)
    internal("monitor.viewmodel.preferences", "save_montage")(view, "Across", ("C3-C4", "C3"))
    view.chosen_montage, view.chosen_sensitivity, view.page_seconds, view.shows_ecg = "Across", 15, 20, False
    view.theme = internal("monitor.viewmodel.theme", "LIGHT")
    for name, hertz in (("high_pass", 1.6), ("low_pass", 30.0), ("notch", 60.0)):
        view.set_filter(name, hertz)
    view.trend_choice.show(list(internal("monitor.viewmodel.trend_choice", "TREND_NAMES")))
    memory.save_changes()


def describe_settings():
    from entrowatch import load_settings

    to_table = internal("monitor.settings.tables", "settings_to_table")
    presets = {name: to_table(load_settings(name)) for name in internal("configs", "presets")()}
    settings = load_settings()
    return {
        "presets": {name: {**table, "rules": switches(table["rules"])} for name, table in presets.items()},
        "default": presets["default"],
        "default_rules": tomllib.loads((internal("configs", "DIRECTORY") / "default.toml").read_text())["rules"],
        "choices": choices_of(type(settings.rules["seizure"]), "rules.own")
        | choices_of(type(settings.feedback), "feedback")
        | {"input.cap": list(internal("streamer.caps", "CAPS"))},
    }


def make_surface():
    commands = internal("monitor.cli.main", "build_parser")()._subparsers._group_actions[0].choices
    described = {
        "names": surface.describe_names(),
        "results": surface.describe_results(),
        "saved_runs": {name: surface.describe_saved_run(name) for name in RUNS},
        "commands": {name: surface.describe_command(command) for name, command in commands.items()},
        "settings": describe_settings(),
        "scenarios": internal("configs", "scenarios")(),
    }
    Path("surface.json").write_text(json.dumps(described, indent=1) + "\n")


def main(folder):
    copy_inputs("examples-0.2", INPUTS, folder)
    os.chdir(folder)
    os.environ["ENTROWATCH_STATE_DIR"] = str(folder / "state")
    for make in (make_from_files, make_changed_run, make_live_run, give_verdicts, make_user_state, make_surface):
        make()
    run("check cases --update --jobs 1")
    shutil.rmtree("entrowatch-runs", ignore_errors=True)
    write_checksums()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
