"""Wrote ``examples`` with the release, commit c5e745a. README.md says how it was run, and why it is not run again.

It imports that release's internal modules, under the names that they had then.
"""

import dataclasses
import hashlib
import importlib
import json
import os
import shlex
import shutil
import subprocess
import sys
import tomllib
import typing
from pathlib import Path

import surface

INPUTS = ("scenarios/*.toml", "settings/[efw]*", "cases/seizure.toml", "cases/seizure.expect.toml")
COMMAND = [sys.executable, "-m", "entrowatch"]


def released(module, name):
    return getattr(importlib.import_module(module), name)


def run(line):
    subprocess.run([*COMMAND, *shlex.split(line)], check=True)


def start(line):
    return subprocess.Popen([*COMMAND, *shlex.split(line)])


def make_live_run():
    """The commands are those that the window sends for its keys and cards."""
    import entrowatch

    commands = [
        (15, "note", {"text": 'Eyes closed, 5 µg <b>&</b> "so on"'}),
        (25, "set", {"key": "rules.seizure.clear_after", "value": 6.0}),
        (48, "pause_audio", {}),
        (52, "acknowledge", {}),
        (60, "note", {"text": "Staring began here", "at": 35.5}),
    ]
    sender = start("simulate scenarios/bedside.toml --name bed1 --fault drop:at=8,for=1")
    with sender, entrowatch.Monitor("bed1", out="live", duration=68) as monitor:
        for reading in monitor:
            if commands and reading.time >= commands[0][0]:
                _, action, details = commands.pop(0)
                monitor._session.command(action, **details)


def make_live_erp():
    with start("simulate scenarios/oddball.toml --name subject1"):
        run("erp --stream subject1 --headless --duration 15 --channels Pz --config settings/erp.toml --out erp-live")


def make_from_files():
    run("simulate scenarios/patient.toml --seed 1 --out recordings/patient_eeg.edf")
    run("simulate scenarios/every-event.toml --seed 2 --out scenarios/every-event.edf")
    for seed in (1, 2):
        run(f"simulate scenarios/oddball.toml --seed {seed} --out oddball/run{seed}.edf")
    patient = "recordings/patient_eeg.edf"
    run(f"baseline {patient} --duration 32 --config settings/for-baseline.toml --out settings/baseline.toml")
    run(f"analyze {patient} --config settings/ward.toml --out analysed")
    run(f"analyze {patient} --offline --channels T8 --duration 45 --out offline")
    run(f"analyze {patient} --config settings/every-key.toml --duration 12 --out every-key")
    feedback = "--config feedback --set feedback.calibration=5 --set feedback.withhold=saturated --duration 14"
    run(f"analyze {patient} {feedback} --channels P7 --out feedback")
    run(f"analyze {patient} {feedback} --channels P8 --set feedback.sham=feedback --out sham")
    run("erp oddball/run1.edf oddball/run2.edf --duration 12 --config settings/erp.toml --out erp")
    run("analyze oddball --duration 8 --jobs 1 --out batch")
    run("evaluate recordings --out evaluation")
    run("evaluate recordings --sweep rules.seizure.sensitivity=low,high --out sweep")


def make_from_live_run():
    Path("exports").mkdir()
    run("export live --out exports/live.edf")
    run("export live --channels C4 --out exports/live.bdf")
    run("check cases live --update --jobs 1")


def choices_of(kind, prefix):
    hints = typing.get_type_hints(kind).items()
    return {
        f"{prefix}.{key}": typing.get_args(hint) for key, hint in hints if typing.get_origin(hint) is typing.Literal
    }


def require_every_key(kind, *tables):
    """The example settings have to use every key that the release has."""
    unused = {field.name for field in dataclasses.fields(kind)}.difference(*tables)
    assert unused <= {"sham_scores", "name"}, f"no example sets {unused} of {kind.__name__}"


def describe_settings():
    from entrowatch import load_settings

    every = tomllib.loads(Path("settings/every-key.toml").read_text())
    settings, rule = load_settings("settings/every-key.toml"), every["rules"]["own"]
    for name in ("input", "analysis", "alarms", "baseline", "feedback"):
        require_every_key(type(getattr(settings, name)), every[name])
    for name, measure in settings.measures.items():
        require_every_key(type(measure), every["measures"][name])
    cause = rule["all"]["cause"]
    require_every_key(type(settings.rules["own"]), rule, rule["all"]["order"], cause, *cause["any"].values())
    erp = tomllib.loads(Path("settings/erp.toml").read_text())["erp"]
    require_every_key(released("monitor.erp.settings", "ErpSettings"), erp)

    to_table, directory = released("monitor.config", "settings_to_table"), released("configs", "DIRECTORY")
    presets = {name: to_table(load_settings(name)) for name in released("configs", "presets")()}
    choices = choices_of(type(settings.rules["own"]), "rules.own") | choices_of(type(settings.feedback), "feedback")
    return {
        "presets": {name: {**table, "rules": switches(table["rules"])} for name, table in presets.items()},
        "default_rules": tomllib.loads((directory / "default.toml").read_text())["rules"],
        "choices": choices,
        "erp": dataclasses.asdict(released("monitor.erp.settings", "ErpSettings")()),
    }


def switches(rules):
    return {name: {key: rule[key] for key in ("enabled", "kind")} for name, rule in rules.items()}


def make_surface():
    parser = released("monitor.cli.main", "build_parser")()
    commands = parser._subparsers._group_actions[0].choices
    described = {
        "names": surface.describe_names(),
        "results": surface.describe_results(),
        "commands": {name: surface.describe_command(command) for name, command in commands.items()},
        "settings": describe_settings(),
        "scenarios": released("configs", "scenarios")(),
    }
    Path("surface.json").write_text(json.dumps(described, indent=1) + "\n")


def copy_inputs(examples, patterns, folder):
    source = Path(__file__).resolve().parent / examples
    for path in (path for pattern in patterns for path in source.glob(pattern)):
        copy = folder / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)


def write_checksums():
    files = sorted(path for path in Path().rglob("*") if path.is_file())
    sums = [f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path}\n" for path in files]
    Path("SHA256SUMS").write_text("".join(sums))


def main(folder):
    copy_inputs("examples", INPUTS, folder)
    os.chdir(folder)
    sys.path.append(str(folder / "settings"))
    os.environ["PYTHONPATH"] = str(folder / "settings")
    for make in (make_from_files, make_surface, make_live_run, make_live_erp, make_from_live_run):
        make()
    shutil.rmtree("settings/__pycache__", ignore_errors=True)
    for picture in folder.rglob("*.png"):
        picture.unlink()
    write_checksums()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
