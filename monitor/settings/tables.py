"""Between ``Settings`` and plain tables, as TOML and JSON hold them. Nothing here reads a file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.relative_entropy import RELATIVE_ENTROPY, RelativeEntropySettings
from entrowatch.monitor.alerts.settings import (
    BURDEN,
    SCORE,
    SEIZURE_MEASURES,
    AlarmSettings,
    BaselineSettings,
    RuleSettings,
)
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.band_power import BandPowerSettings
from entrowatch.monitor.measures.custom import CustomSettings, own_measures
from entrowatch.monitor.measures.live import built_in_measures
from entrowatch.monitor.measures.measure import MeasureSettings
from entrowatch.monitor.measures.offline.settings import OfflineSettings
from entrowatch.monitor.measures.setting_errors import SettingError
from entrowatch.monitor.seizure_score.settings import ScoreSettings
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.monitor.settings.merging import (
    LATER_MEASURES,
    has_own_measure,
    merge_settings,
    nest_keys,
    with_distinct_rule_names,
)
from entrowatch.monitor.settings.model import SETTINGS_VERSION, DisplaySettings, Settings
from entrowatch.streamer.errors import InputError, UnknownKeyError
from entrowatch.streamer.items import Command
from entrowatch.streamer.text import as_names
from entrowatch.streamer.validation import from_table, to_table

_SECTIONS = ("input", "analysis", "measures", "rules", "alarms", "baseline", "feedback", "display", "offline")


def settings_to_table(settings: Settings) -> dict[str, Any]:
    """Every setting in force, in the form that ``settings_from_table`` reads."""
    return {"version": SETTINGS_VERSION, **to_table(settings)}


def portable_table(settings: Settings) -> dict[str, Any]:
    """The table for comparing settings. It lacks the folders of the user's modules, which decide no result."""
    table = settings_to_table(settings)
    for measure in own_measures(settings.measures):
        table["measures"][measure.name].pop("folder", None)
    return table


def settings_from_table(table: Mapping[str, Any]) -> Settings:
    """Checked settings from a complete table. The default preset is not applied."""
    check_sections(table)
    settings = Settings(
        analysis=analysis_from_table(table.get("analysis", {})),
        input=from_table(InputSettings, _split_lists(table.get("input", {}), "channels"), "input"),
        measures=_measures_from_table(table.get("measures", {})),
        rules={name: from_table(RuleSettings, rule, f"rules.{name}") for name, rule in table.get("rules", {}).items()},
        alarms=from_table(AlarmSettings, table.get("alarms", {}), "alarms"),
        baseline=from_table(BaselineSettings, table.get("baseline", {}), "baseline"),
        feedback=feedback_from_table(table.get("feedback", {})),
        display=from_table(DisplaySettings, table.get("display", {}), "display"),
        offline=from_table(OfflineSettings, table.get("offline", {}), "offline"),
    )
    with errors_under("offline"):
        settings.offline.check(settings.analysis)
    _check_measures(settings)
    _check_feedback(settings)
    _check_rules(settings)
    return settings


def with_changed_rule(settings: Settings, key: str, value: object) -> Settings:
    """The settings after a ``set`` command in a live run, which may change rules and nothing else.

    Under ``rules.NAME``, a table adds a rule or changes several of its keys, and None removes the rule.
    """
    if not key.startswith("rules."):
        raise InputError(f"setting {key}: only rules can be changed while running")
    table = merge_settings(settings_to_table(settings), nest_keys({key: value}))
    table["rules"] = {name: rule for name, rule in table["rules"].items() if rule is not None}
    return settings_from_table(with_distinct_rule_names(table))


def after_command(settings: Settings, command: Command) -> Settings:
    """The settings after any command of a stored run. A change that cannot be repeated is left out."""
    if command.action == "set":
        with suppress(InputError, KeyError):
            return with_changed_rule(settings, command.details["key"], command.details["value"])
    return settings


def analysis_from_table(table: Mapping[str, Any]) -> Analysis:
    table = _split_lists(table, "reference")
    if isinstance(by_channel := table.get("reference"), dict):
        table["reference"] = _split_lists(by_channel, *by_channel)
    return from_table(Analysis, table, "analysis")


def feedback_from_table(table: Mapping[str, Any]) -> FeedbackSettings:
    return from_table(FeedbackSettings, _split_lists(table, "channels", "withhold"), "feedback")


def check_sections(table: Mapping[str, Any]) -> None:
    """Raise unless ``table`` has this release's version and consists of known tables."""
    if table.get("version", SETTINGS_VERSION) != SETTINGS_VERSION:
        raise InputError(f"setting version: this release reads {SETTINGS_VERSION}, not {table['version']!r}")
    for key, value in table.items():
        if key not in ("version", *_SECTIONS):
            raise UnknownKeyError(f"setting {key}: no such key; the tables are {', '.join(_SECTIONS)}", key)
        if key != "version" and not isinstance(value, dict):
            raise InputError(f"setting {key}: should be a table, not {value!r}")


@contextmanager
def errors_under(name: str) -> Iterator[None]:
    """Report a ``SettingError`` within the block as bad input under the table ``name``."""
    try:
        yield
    except SettingError as error:
        raise InputError(f"setting {name}.{error}") from None


def _split_lists(table: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    """Read ``A,B`` under these keys as a list, because the quotes of a TOML list do not survive every shell."""
    return {key: as_names(value) if key in keys and isinstance(value, str) else value for key, value in table.items()}


def _measures_from_table(tables: Mapping[str, Any]) -> dict[str, MeasureSettings]:
    """Every built-in measure, then the user's own."""
    later: dict[str, type[MeasureSettings]] = {SCORE: ScoreSettings, RELATIVE_ENTROPY: RelativeEntropySettings}
    taken = {name for name in LATER_MEASURES if has_own_measure(tables, name)}
    built_in = {name: kind for name, kind in (built_in_measures() | later).items() if name not in taken}
    measures = {name: from_table(kind, tables.get(name, {}), f"measures.{name}") for name, kind in built_in.items()}
    for name, table in tables.items():
        if name in built_in:
            continue
        defines_one = isinstance(table, dict) and ("function" in table or "band" in table)
        if not (defines_one and name.isascii() and name.isidentifier()):
            raise UnknownKeyError(
                f"setting measures.{name}: no such measure; there are {', '.join(built_in)}."
                " One of your own needs a function or a band, and a name of letters, digits and underscores",
                f"measures.{name}",
            )
        own: type[MeasureSettings] = CustomSettings if "function" in table else BandPowerSettings
        measures[name] = from_table(
            own, {**_split_lists(table, "values", "band", "over"), "name": name}, f"measures.{name}"
        )
    return measures


def _check_measures(settings: Settings) -> None:
    for name, measure in settings.measures.items():
        if measure.enabled:
            with errors_under(f"measures.{name}"):
                measure.columns(settings.analysis)
    names = [*(column.name for column in settings.readable_columns), "time", "channel"]
    names += set(SEIZURE_MEASURES) - {BURDEN}  # A user's measure may have had that name before the burden did.
    for name, measure in settings.readable_measures.items():
        if isinstance(measure, CustomSettings | BandPowerSettings):
            for column in measure.columns(settings.analysis):
                if names.count(column.name) > 1:
                    raise InputError(f"setting measures.{name}: that name is taken ({column.name}); choose another")


def _check_feedback(settings: Settings) -> None:
    if not settings.feedback.enabled:
        return
    columns = [column.name for column in settings.columns]
    if settings.feedback.measure not in columns:
        raise InputError(f"setting feedback.measure: {settings.feedback.measure!r} is none of {', '.join(columns)}")
    with errors_under("feedback"):
        settings.feedback.check_saved_calibration(settings.feedback_definition, settings.analysis)
    if "artefacts" not in columns:
        raise InputError("setting measures.quality.enabled: feedback needs it, to withhold the reward during artefacts")


def _check_rules(settings: Settings) -> None:
    columns = [column.name for column in settings.readable_columns]
    for name, rule in settings.rules.items():
        if not name or "." in name:
            raise InputError(f"setting rules.{name}: a rule needs a name, without a dot")
        with errors_under(f"rules.{name}"):
            rule.check_measures(columns if name == SEIZURE_RULE else [*columns, *SEIZURE_MEASURES])
