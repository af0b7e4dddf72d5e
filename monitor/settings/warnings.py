"""Settings that are allowed, but that are ignored or do harm. Each warning is a sentence without its full stop."""

import math
from collections.abc import Iterator

from entrowatch.monitor.alerts.explanation import describe_limits, in_running_text
from entrowatch.monitor.alerts.rule_channels import describe_absent_channels
from entrowatch.monitor.alerts.settings import Condition
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.items import StreamInfo


def list_warnings(settings: Settings, source: StreamInfo) -> list[str]:
    """All that a user should know before ``source`` is measured with these settings."""
    selection = Selection(source, settings.input)
    absent = describe_absent_channels(settings.rules, selection.info.channel_names)
    return [*selection.warnings, *filter(None, [absent]), *settings_warnings(settings)]


def settings_warnings(settings: Settings) -> list[str]:
    """The warnings that hold whatever is measured."""
    return [*_about_limits(settings)]


def _about_limits(settings: Settings) -> Iterator[str]:
    for name, rule in settings.rules.items():
        for _, condition in rule.walk() if rule.enabled else ():
            column = settings.rule_columns.get(condition.measure or "")
            if column and (verdict := _never_or_always(condition, column)):
                limit = describe_limits(condition.limits, condition.baseline, column.unit)
                reason = _describe_range(condition, column)
                yield f"In the rule {name}, {in_running_text(column)} is {verdict} {limit}, because {reason}"


def _describe_range(condition: Condition, column: Column) -> str:
    low, high = column.possible
    if high == math.inf:
        return f"it is at least {low:g}"
    text = f"it lies between {low:.3g} and {high:.3g}"
    if "entropy" in column.name and any(limit > high for limit in condition.limits if limit):
        text += ". Divide an entropy in bits by log2 of the number of its levels"
    return text


def _never_or_always(condition: Condition, column: Column) -> str:
    """Whether no possible value meets the limit, or every one does. It is empty for a limit that tells them apart."""
    low, high = column.possible
    if condition.baseline == "ratio":
        return ""
    if condition.baseline == "difference":
        low, high = low - high, high - low
    above, below = condition.limits
    if (above is not None and above >= high) or (below is not None and below <= low):
        return "never"
    return "always" if (above is None or above < low) and (below is None or below > high) else ""
