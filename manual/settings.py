"""The page of all settings, from their dataclasses and from the presets."""

import dataclasses
import inspect
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from itertools import takewhile
from typing import Any

from entrowatch import configs
from entrowatch.monitor.alerts.settings import Condition, RuleSettings
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.feedback.settings import ProtocolBlock
from entrowatch.monitor.measures.analysis import RATES_HZ
from entrowatch.monitor.measures.band_power import BandPowerSettings
from entrowatch.monitor.measures.custom import CustomSettings
from entrowatch.monitor.measures.live import gabor
from entrowatch.monitor.measures.measure import MeasureSettings
from entrowatch.monitor.seizure_score.settings import SHIPPED
from entrowatch.monitor.settings.loading import FILE_KEYS, load_settings
from entrowatch.monitor.settings.merging import KEPT_WITH_A_NEW_CONDITION
from entrowatch.monitor.settings.model import SETTINGS_VERSION, Settings
from entrowatch.streamer.electrodes import CAPS
from entrowatch.streamer.kinds import EEG_KINDS, REASONS
from manual.keys import Key, as_toml, choices, describe_values, keys_of
from manual.prose import join_words, paragraphs

_INTRODUCTION = """
# Settings

This page has every key that a settings file or `--set` accepts. [Change the settings](../settings.md) shows how to use
them. The key `analysis.window` is written like this in a file, and as `--set analysis.window=4` in a command:

```toml
[analysis]
window = 4
```

A list of names can also be written `C3,C4`, except in `erp.show`. A path in a file is relative to that file. Each
default below is the value that is in force with the preset `default`.
"""
_PRESETS = f"""
## Presets

`--config` takes the name of a preset, or a file of your own. Such a file can begin with two keys that are in no table:

- `based_on` names the preset that the file changes. Without it, that is `default`.
- `version` is the version of the settings' format, which is {SETTINGS_VERSION}. You can leave it out.

[Choose a preset](../presets.md) compares them. No preset suits newborns.
"""
_TABLES = {
    "input": "Which channels are measured, under which names, and in what unit. `cap` and `rename` apply first, then"
    " `kinds`, and then `channels` and `exclude`. [Check and choose the channels](../channels.md) has examples.",
    "analysis": "What all live measures have in common. The seizure score and the seizure rule were made for the"
    " defaults. If you change this table, [evaluate](../evaluation.md) the rule again.",
    "measures": "Each measure has a table, and gives columns with a value for each channel and step. Rules and the"
    " feedback read a column by its name. The names below are those with the default `[analysis]`."
    " [Methods](../methods.md) and [Signal quality](../background/signal-quality.md) define them.",
    "rules": "Each table `[rules.NAME]` is a rule, which raises the alert `NAME`."
    " [Set up your own alerts](../alerts.md)"
    " shows how to write one, and [Alerts, and what to do](alerts.md) lists those of the presets. The defaults below"
    " are those of a new rule.\n\nYour settings change a preset's rule key by key, and a new limit replaces the old"
    " one. If you give it a different one of `measure`, `artefacts`, `all` and `any`, or a list of parts, you replace"
    " its whole condition. It then keeps only " + join_words(f"`{key}`" for key in KEPT_WITH_A_NEW_CONDITION) + ".",
    "alarms": "How alerts behave once they are raised, and what the rules do when they cannot see.",
    "baseline": "A baseline is the usual level of one measure on one channel. It is first known after 20 s."
    " [Signal quality](../background/signal-quality.md) says when it learns.",
    "feedback": "How one measure becomes a score and a reward. Start from the preset `feedback`, as"
    " [Give neurofeedback](../feedback.md) shows.",
    "display": "This table changes what is shown, and never what is measured.",
    "offline": "Only `analyze --offline` reads this table. Its defaults are the choices of Rosenblatt et al. 2014."
    " [Methods](../methods.md) describes the offline mode.",
    "erp": "Only the command `erp` reads this table, and of the others only `[input]` bears on its results. Times are"
    " in seconds from the marker, and an interval includes both its ends. By default nothing is filtered, and no trial"
    " is rejected for its amplitude. [Measure event-related potentials](../erp.md) has examples.",
}
"""The first words of each table's section."""
_CONDITION = """
### The keys of a condition

A rule is a condition, which is judged on each channel at each step. So are its parts in `all` and `any`, and its
`keep`, `confirm` and `onset`. Each has exactly one of the keys `measure`, `artefacts`, `all` and `any`, unless it
consists of `without`. With `measure`, it has exactly one of `above`, `below` and `between`.
"""
_OWN_MEASURES = {
    BandPowerSettings: "### The power in a band\n\nA table with the key `band` adds a column with the table's name, as"
    " `[measures.smr]` does with `band = [12, 15]`. It is on by default, and has no offline mode.",
    CustomSettings: "### A function of your own\n\nA table with the key `function` adds a column with the table's name."
    " It is on by default, and has no offline mode. **entrowatch imports and runs that code,** so read another"
    " person's settings before you use them. [The guide](../python.md#your-own-measure) has an example.",
}
_VALUES = {
    "input.cap": choices(list(CAPS)),
    "input.kinds": f"a table whose values are {choices([*EEG_KINDS, *REASONS])}",
    "rules.NAME.all": "a table of conditions, or a list of them",
    "rules.NAME.any": "a table of conditions, or a list of them",
    "analysis.rate": choices(RATES_HZ),
    "analysis.reference": "text, a list of names, or a table",
    "measures.seizure_score.model": choices(list(SHIPPED)),
}
"""The values of the keys that allow something else than their type says."""


def page() -> str:
    """The text of docs/reference/settings.md."""
    tables = join_words(f"[`{table}`](#{table})" for table in _TABLES)
    parts = [_INTRODUCTION, f"The tables are {tables}.", _PRESETS, *map(_preset, configs.presets())]
    for table, introduction in _TABLES.items():
        parts += [f"## `[{table}]`", introduction, *_section(table)]
    return paragraphs(*parts)


@cache
def _presets() -> dict[str, Settings]:
    return {name: load_settings(name) for name in configs.presets()}


def _preset(name: str) -> str:
    """A preset, with the comment that its file begins with. That comment's pointers to the docs are left out."""
    lines = (configs.DIRECTORY / f"{name}.toml").read_text(encoding="utf-8").splitlines()
    comment = " ".join(line.removeprefix("# ") for line in takewhile(lambda line: line.startswith("#"), lines))
    sentences = (sentence for sentence in re.split(r"(?<=\.) ", comment) if "docs/" not in sentence)
    return f"### The preset `{name}`\n\n{' '.join(sentences)}"


def _section(table: str) -> Iterator[str]:
    if table == "measures":
        yield from _measures()
    elif table == "rules":
        yield _CONDITION
        yield from _entries("rules.NAME", Condition, 4)
        yield "### The further keys of a rule"
        yield from _entries("rules.NAME", RuleSettings, 4, without=[key.name for key in keys_of(Condition)])
    elif table == "erp":
        yield from _entries(table, ErpSettings, 3)
    else:
        in_force = {name: getattr(settings, table) for name, settings in _presets().items()}
        yield from _entries(table, type(in_force["default"]), 3, in_force)
    if table == "feedback":
        yield "### The keys of a block"
        yield from _entries("feedback.blocks", ProtocolBlock, 4)


def _measures() -> Iterator[str]:
    (enabled,) = keys_of(MeasureSettings)
    yield f"### `measures.NAME.enabled`\n\n{enabled.meaning} Every measure has this key, which is `true` or `false`."
    default = _presets()["default"]
    for name, measure in sorted(default.measures.items(), key=lambda item: not item[1].enabled):
        in_force = {preset: settings.measures[name] for preset, settings in _presets().items()}
        states = _by_preset({preset: "on" if each.enabled else "off" for preset, each in in_force.items()})
        yield f"### `[measures.{name}]`\n\n{_markdown(inspect.getdoc(measure) or '')}"
        yield f"It is {'on' if measure.enabled else 'off'} by default{states}. It gives:"
        # Each band has the same five columns, so one band stands for all.
        example = gabor.Settings(bands={"BAND": (1, 2)}) if name == "gabor" else measure
        yield "\n".join(
            f"- `{column.name}`: {column.label}{f', in {column.unit}' if column.unit else ''}"
            for column in example.columns(default.analysis)
        )
        yield from _entries(f"measures.{name}", type(measure), 4, in_force, without=["enabled"])
    for kind, introduction in _OWN_MEASURES.items():
        yield introduction
        yield from _entries("measures.NAME", kind, 4, without=["enabled", "name"])


def _entries(
    table: str, kind: type, level: int, in_force: Mapping[str, Any] | None = None, without: Collection[str] = ()
) -> Iterator[str]:
    """A heading and a text for each key. ``in_force`` has the table by preset, if presets have such a table."""
    for key in keys_of(kind):
        if key.name not in without:
            dotted = f"{table}.{key.name}"
            if not key.meaning:
                raise ValueError(f"{dotted} has no description; write a docstring under its field in {kind.__name__}")
            values = _VALUES.get(dotted) or describe_values(key)
            yield f"{'#' * level} `{dotted}`\n\n{_markdown(key.meaning)}"
            yield f"*{values[0].upper()}{values[1:]}. {_default(key, in_force or {})}.*"
    for dotted, meaning in FILE_KEYS.items():
        if dotted.rpartition(".")[0] == table:
            yield f"{'#' * level} `{dotted}`\n\n{_markdown(meaning)}\n\n*A path. Not set by default.*"


def _default(key: Key, in_force: Mapping[str, Any]) -> str:
    values = {preset: getattr(table, key.name) for preset, table in in_force.items()}
    default = values.get("default", key.default)
    if default is dataclasses.MISSING:
        return "Required"
    if default in (None, "", (), {}):
        return "Not set by default"
    return f"Default: `{as_toml(default)}`" + _by_preset({name: f"`{as_toml(each)}`" for name, each in values.items()})


def _by_preset(values: Mapping[str, str]) -> str:
    """The presets whose value is not that of ``default``, as a remark in brackets."""
    presets = defaultdict(list)
    for preset, value in values.items():
        if value != values["default"]:
            presets[value].append(f"`{preset}`")
    remarks = [f"{value} in {join_words(names)}" for value, names in presets.items()]
    return f" ({'; '.join(remarks)})" if remarks else ""


def _markdown(docstring: str) -> str:
    """A docstring with Markdown's marks for code, and with each item of a list on one line."""
    return docstring.replace("``", "`").replace("\n  ", " ")
