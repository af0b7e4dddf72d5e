"""The user's own thresholds, as the page of measures adds, moves and removes them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from entrowatch.monitor.alerts.conditions import SCORE_SHIFT, STRICTNESS
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.alerts.rule_channels import judged_channels
from entrowatch.monitor.alerts.settings import SCORE, RuleSettings, shift_score
from entrowatch.monitor.montage import Montage
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.saving import save_settings
from entrowatch.monitor.settings.shorthand import new_rule
from entrowatch.monitor.settings.tables import with_changed_rule
from entrowatch.monitor.settings.warnings import settings_warnings
from entrowatch.streamer.items import Floats
from entrowatch.streamer.text import list_names

USUAL_DURATION_SECONDS = 5
"""A new limit has to be passed for this long."""


class RuleHolder(Protocol):
    """What holds the rules in force, and takes changes to them. In a live run it is the session, which logs them."""

    settings: Settings

    def command(self, action: str, **details: Any) -> None:
        """Carry out the command ``set``, with its ``key`` and its ``value``. A live run takes others too."""


@dataclass
class TrialRules:
    """The rules of a review. A change is drawn and can be saved as settings, but it raises no alert."""

    settings: Settings

    def command(self, action: str, **details: Any) -> None:
        self.settings = with_changed_rule(self.settings, details["key"], details["value"])


class LimitEditor:
    """Changes the rules of ``holder``. A change that is not valid raises ``InputError``."""

    def __init__(self, holder: RuleHolder) -> None:
        self._holder = holder
        self.is_trial = isinstance(holder, TrialRules)
        self._warnings: tuple[Settings | None, list[str]] = None, []

    @property
    def settings(self) -> Settings:
        return self._holder.settings

    @property
    def warnings(self) -> list[str]:
        """What is ignored or harmful in the settings, such as a limit that can never be met."""
        settings = self.settings
        if settings is not self._warnings[0]:
            self._warnings = settings, settings_warnings(settings)
        return self._warnings[1]

    def rules_on(self, measure: str) -> dict[str, RuleSettings]:
        """The thresholds on a measure by their names, with those that are switched off."""
        return {
            name: rule for name, rule in self.settings.rules.items() if rule.is_threshold and rule.measure == measure
        }

    def limits_on(self, measure: str, channels: tuple[str, ...], baseline: Floats) -> list[Limit]:
        """Where the thresholds that are on lie now, over channels that have this baseline."""
        limits = []
        for name, rule in self.rules_on(measure).items():
            if not rule.enabled or not Montage.named(rule.montage, channels).is_recorded:
                continue
            judged = judged_channels(rule.channels, Montage(channels, bipolar=False))
            strictness = STRICTNESS[rule.sensitivity]
            shift = SCORE_SHIFT[rule.sensitivity]
            for above, value in zip((True, False), rule.limits, strict=True):
                if value is None:
                    continue
                if rule.baseline == "none":
                    levels = np.full(len(channels), shift_score(value, shift) if measure == SCORE else value)
                else:
                    levels = baseline * value**strictness if rule.baseline == "ratio" else baseline + value * strictness
                normal = None if rule.baseline == "none" else baseline
                levels = np.where(judged, levels, np.nan)
                limits.append(Limit(name, measure, above, levels, normal, f"rules.{name}", rule, strictness, shift))
        return limits

    def add(self, measure: str, **keys: Any) -> str:
        """Add a threshold with these keys of a rule, and return its name."""
        name, table = new_rule(self.settings, measure, **{"duration": USUAL_DURATION_SECONDS, **keys})
        self.set(f"rules.{name}", table)
        return name

    def set(self, key: str, value: object) -> None:
        """Change the setting with a dotted key. Under ``rules.NAME``, None removes the rule."""
        self._holder.command("set", key=key, value=value)

    def with_change(self, key: str, value: object) -> "LimitEditor":
        """What a change would give, without making it."""
        return LimitEditor(TrialRules(with_changed_rule(self.settings, key, value)))

    def save(self, path: Path) -> None:
        """Write the settings, so that they open on the page of measures. It may also raise ``OSError``."""
        settings = self.settings
        save_settings(replace(settings, display=replace(settings.display, page="measures")), path)


def short_text(rule: RuleSettings, channel_count: int) -> str:
    """A threshold in few signs, for a run with this many channels, as in ``< baseline − 0.3, 5 s, C4``."""
    values = [value for value in rule.limits if value is not None]
    forms = {"none": "{:g}", "ratio": "{:g} × baseline", "difference": "baseline {:+g}"}
    numbers = [forms[rule.baseline].format(value).replace(" +", " + ").replace(" -", " − ") for value in values]
    parts = [" to ".join(numbers) if rule.between else f"{'<' if rule.above is None else '>'} {numbers[0]}"]
    if rule.duration:
        parts.append(f"{rule.duration:g} s")
    if (needed := min(rule.min_channels or 1, len(rule.channels or ()) or channel_count)) > 1:
        parts.append(f"in {needed} channels")
    if rule.channels:
        parts.append(list_names(rule.channels, 2))
    if rule.montage != "recorded":
        parts.append(rule.montage)
    return ", ".join(parts if rule.enabled else [*parts, "off"])
