"""Loading settings from files: the default preset, then a preset or a user's file, then single overrides."""

import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from functools import cache, reduce
from pathlib import Path
from typing import Any

from entrowatch import configs
from entrowatch.monitor.alerts.settings import CONDITION_KINDS, SCORE
from entrowatch.monitor.feedback.files import read_calibration, read_sham
from entrowatch.monitor.measures.custom import own_measures
from entrowatch.monitor.own_code import module_in
from entrowatch.monitor.seizure_score.model import Model
from entrowatch.monitor.settings.baseline_file import read_baseline
from entrowatch.monitor.settings.merging import (
    merge_settings,
    nest_keys,
    section,
    with_distinct_rule_names,
    without_replaced_measures,
)
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.old_rules import with_old_rules, without_added_rules
from entrowatch.monitor.settings.shorthand import with_alerts
from entrowatch.monitor.settings.tables import (
    analysis_from_table,
    check_sections,
    errors_under,
    feedback_from_table,
    settings_from_table,
    settings_to_table,
    with_changed_rule,
)
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.limits import nesting_error
from entrowatch.streamer.text import read_text
from entrowatch.streamer.validation import read_toml

FILE_KEYS = {
    "baseline.file": "A baseline that ``entrowatch baseline`` saved, with which the rules work from the first seconds."
    " It must come from the same channels, the same gain and the same ``[analysis]``.",
    "feedback.calibration_file": "An earlier run's folder, or its ``calibration.json``, to start with its calibration."
    " The measure, the smoothing and ``[analysis]`` must be as they were.",
    "feedback.sham": "An earlier run's folder, whose scores are played in the sham blocks, or in every feedback block"
    " if there is none. Both runs must have the same ``scale`` and step.",
    f"measures.{SCORE}.file": "A model that ``entrowatch tune`` saved, in place of ``model``.",
}
"""The keys that name a file, and their meaning. Loading puts the file's contents under another key."""


def load_settings(
    config: str | Path = "default", overrides: Mapping[str, Any] | None = None, *, alerts: Iterable[str] = ()
) -> Settings:
    """Load and check settings.

    Args:
        config: A preset's name, or the path of a TOML file. It needs only the keys that differ from the defaults.
        overrides: Values by their dotted key, such as ``{"analysis.window": 2}``. They outrank ``config``.
        alerts: Further rules, each in one line as ``--alert`` takes it, such as ``"entropy < 0.65 for 5 s at C4"``.
            ``overrides`` can change them by name.

    Returns:
        Settings to pass to ``Monitor``, ``Engine`` or ``analyze``.

    Raises:
        InputError: A file cannot be read, or a key or value is wrong. The message names it.
    """
    settings = load_without_importing(config, overrides or {}, alerts)
    for measure in own_measures(settings.measures):
        if measure.enabled:
            with errors_under(f"measures.{measure.name}"):
                measure.resolve()
    return settings


def load_without_importing(config: str | Path, overrides: Mapping[str, Any], alerts: Iterable[str] = ()) -> Settings:
    """Like ``load_settings``, but the functions of the user's own measures stay mere names."""
    defaults, *layers = *_layers(config), nest_keys(overrides)
    return _changed(without_added_rules(defaults, reduce(merge_settings, layers)), layers, alerts)


def as_settings(settings: Settings | str | Path) -> Settings:
    """``settings`` themselves, or those of a preset's name or a file."""
    return settings if isinstance(settings, Settings) else load_settings(settings)


def with_overrides(settings: Settings, overrides: Mapping[str, Any], alerts: Iterable[str] = ()) -> Settings:
    """A checked copy of ``settings`` with some dotted keys changed, and with ``alerts`` as in ``load_settings``."""
    return _changed(settings_to_table(settings), [nest_keys(overrides)], alerts)


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and the value of ``key=value`` from the command line. A value that is not valid TOML is taken as text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set takes key=value, not {text!r}")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except RecursionError:
        raise nesting_error(f"setting {key.strip()}") from None
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def locate(config: str | Path) -> Path:
    """The file behind a preset's name or a path."""
    if not isinstance(config, str | os.PathLike):
        raise InputError(
            f"settings are a preset's name, a file or the result of load_settings(config, overrides), not {config!r}"
        )
    if isinstance(config, str) and config in configs.presets():
        return configs.DIRECTORY / f"{config}.toml"
    if not Path(config).is_file():
        raise InputError(f"{config or repr(config)} is neither a file nor a preset ({', '.join(configs.presets())})")
    return Path(config)


def as_in_file(table: dict[str, Any], path: Path) -> dict[str, Any]:
    """Prepare a table that was read from ``path``.

    The paths in it are made relative to that file, and a module beside it is noted, but not imported.
    The table ``[erp]`` is dropped, as only that command reads it.
    """
    table.pop("erp", None)
    for *names, key in (dotted.split(".") for dotted in FILE_KEYS):
        inner = section(table, *names)
        if isinstance(inner.get(key), str):
            inner[key] = str(path.parent / _as_path(inner[key]))
    for measure in section(table, "measures").values():
        if isinstance(measure, dict) and isinstance(measure.get("function"), str):
            folder = str((path.parent / _as_path(measure.get("folder", ""))).resolve())
            if "folder" in measure or module_in(folder, measure["function"]):
                measure["folder"] = folder
    return table


def _layers(config: str | Path) -> list[dict[str, Any]]:
    """The tables that make up a preset or a file, in the order in which they apply. The first is a set of defaults."""
    path = locate(config)
    if path.parent == configs.DIRECTORY and path.stem in configs.COMPLETE:
        return [deepcopy(_complete_preset(path.stem))]
    table = as_in_file(read_toml(path), path)
    base = table.pop("based_on", "default")
    if base not in configs.presets():
        raise InputError(f"setting based_on: {base!r} is none of the presets {', '.join(configs.presets())}")
    return [*_layers(base), table]


@cache
def _complete_preset(name: str) -> dict[str, Any]:
    table = read_toml(locate(name))
    if name in configs.DEFAULTS:
        return table
    (defaults,) = _layers("default")
    del defaults["rules"]["seizure"]
    for rule in defaults["rules"].values():
        rule.setdefault("enabled", rule.get("kind") == "technical")
    return merge_settings(defaults, table)


def _changed(base: Mapping[str, Any], layers: Sequence[dict[str, Any]], alerts: Iterable[str]) -> Settings:
    """The settings of the complete table ``base``, with ``layers`` applied in order, and with a rule for each alert."""
    changes = _with_model_text(reduce(merge_settings, layers))
    base = without_replaced_measures(with_old_rules(base, changes), changes)
    # A layer can replace a rule's whole condition, so the rules have to take the layers one at a time.
    table = merge_settings(base, changes) | {"rules": reduce(merge_settings, layers, base)["rules"]}
    texts = [alerts] if isinstance(alerts, str) else list(alerts)
    # A rule that has no condition can only be meant as a change to one of the alerts.
    names = [name for name in section(table, "rules") if texts and _lacks_condition(table["rules"][name])]
    changes_to_alerts = {name: table["rules"].pop(name) for name in names}
    settings = with_alerts(_settings_with_files(table), texts)
    for name, change in changes_to_alerts.items():
        settings = with_changed_rule(settings, f"rules.{name}", change)
    return settings


def _lacks_condition(rule: object) -> bool:
    return isinstance(rule, dict) and rule.keys().isdisjoint(CONDITION_KINDS)


def _settings_with_files(table: Mapping[str, Any]) -> Settings:
    """Copy the contents of the files that ``table`` names into the settings, so that a run repeats without them."""
    check_sections(table)
    analysis = analysis_from_table(table.get("analysis", {}))
    baseline = dict(table.get("baseline", {}))
    if "file" in baseline:
        baseline["levels"] = read_baseline(_as_path(baseline.pop("file")), analysis)
    feedback = dict(table.get("feedback", {}))
    if "calibration_file" in feedback:
        feedback["saved_calibration"] = read_calibration(_as_path(feedback.pop("calibration_file")))
    if "sham" in feedback:
        run = _as_path(feedback.pop("sham"))
        feedback["sham_scores"] = read_sham(run, feedback_from_table(feedback).scale, analysis.step)
    return settings_from_table(with_distinct_rule_names({**table, "baseline": baseline, "feedback": feedback}))


def _with_model_text(table: Mapping[str, Any]) -> dict[str, Any]:
    """``table`` with the text of its model in place of the model's file."""
    score = dict(section(table, "measures", SCORE))
    if "file" not in score:
        return dict(table)
    score["model"] = _read_model(_as_path(score.pop("file")))
    return {**table, "measures": {**table["measures"], SCORE: score}}


def _read_model(path: Path) -> str:
    try:
        text = read_text(path)
        Model.from_text(text)
    except InputError as error:
        raise InputError(f"setting measures.{SCORE}.file: {error}") from None
    except ValueError as error:
        raise InputError(f"setting measures.{SCORE}.file: {path} {error}") from None
    return text


def _as_path(value: object) -> Path:
    return Path(os.path.expanduser(str(value)))  # noqa: PTH111 (pathlib raises for an unknown ~user)
