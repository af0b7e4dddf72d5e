"""A threshold in one line, such as ``entropy < 0.65 for 5 s at C4``: from the text to an ordinary rule, and back."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import count
from typing import Any

from entrowatch.monitor.alerts.alert import readable_name
from entrowatch.monitor.alerts.explanation import describe_limits, in_running_text
from entrowatch.monitor.alerts.settings import RuleSettings
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import with_changed_rule
from entrowatch.streamer.electrodes import electrodes_of
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.units import microvolts_per

_EXAMPLES = 'Write it as in "entropy < 0.65 for 5 s at C4" or "complexity > baseline + 0.15"'
_CLEAR_AFTER_SECONDS = 5.0
"""A value that hovers about its limit then gives one episode, and not an alert at every crossing."""
_NUMBER = r"(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:e-?\d+)?"
_SPELLINGS = {
    r"[−–—]": "-",
    r"[\"“”„\u2018\u2019`]|^\s*'|'\s*$|\.\s*$": " ",
    r"\b(?:is|goes|stays|falls|drops|rises|when|if|the|its|with)\b": " ",
    r"<=|=<|≤|\b(?:below|under|(?:less|lower|smaller) than)\b": "<",
    r">=|=>|≥|\b(?:above|over|exceeds|(?:more|higher|greater) than)\b": ">",
    r"\b(?:at|on|in|for)\s+(?:all|any|each|every)(?:\s+channels?)?\b": " ",
}
"""What people type, and the one form that the patterns below expect."""
_SECONDS_PER = {"ms": 0.001, "millisecond": 0.001, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60}
_AT_LEAST = r"(?:(?:at least|>)\s*)?"
_CLAUSE_ENDS = r"(?=\s*(?:$|[,;]\s|@|(?:at|on|in)\b))"
_DURATION = rf"\bfor\s*{_AT_LEAST}({_NUMBER})(?:\s*({'|'.join(_SECONDS_PER)})s?\b\.?|{_CLAUSE_ENDS})"
_CLAUSES = {
    "min_channels": rf"\b(?:in|on|at)\s+{_AT_LEAST}(\d+)\s+channels?\b",
    "hysteresis": rf"\bhysteresis\s*(?:of|=|:)?\s*({_NUMBER})",
    "priority": r"\b(?:at\s+)?(?:(low|medium|high)\s+priority|priority\s*[=:]?\s*(low|medium|high))\b",
    "montage": r"\b(bipolar)\b",
}
_CHANNELS = r"(?:\b(?:at|on|in)\s+|@\s*)(?:(?:channels?|electrodes?)\s+)?([^<>]+?)(?=\s*(?:[<>]|\bbetween\b|$))"


def with_alerts(settings: Settings, texts: Iterable[str]) -> Settings:
    """``settings`` with a further rule for each of these lines."""
    for text in texts:
        name, table = parse_alert(settings, text)
        try:
            settings = with_changed_rule(settings, f"rules.{name}", table)
        except InputError as error:
            raise _mistake(text, str(error).removeprefix(f"setting rules.{name}.")) from None
    return settings


def new_rule(settings: Settings, measure: str, **keys: Any) -> tuple[str, dict[str, Any]]:
    """A name that is free in ``settings``, and the table of a threshold on ``measure``. ``keys`` include its limit.

    The name and the title leave out the numbers, so that both stay true when the limit is moved.
    """
    words = ("fall in", "rise in") if keys.get("baseline", "none") != "none" else ("low", "high")
    word = words[0] if "below" in keys else words[1] if "above" in keys else "range of"
    stem = re.sub(r"\W", "_", f"{word} {measure}")
    names = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
    title = readable_name(word) + " " + in_running_text(_column(settings, measure))
    table = {"measure": measure, "message": title, "same_channels": True, "clear_after": _CLEAR_AFTER_SECONDS}
    return next(name for name in names if name not in settings.rules), table | keys


def describe_rule(rule: RuleSettings, settings: Settings) -> str:
    """A rule on one measure in words, as in ``Entropy below 0.65 for 5 s at C4``."""
    measure = rule.measure or ""
    column = settings.rule_columns.get(measure) or Column(measure, readable_name(measure))
    text = f"{column.label} {describe_limits(rule.limits, rule.baseline, column.unit)}"
    if rule.duration:
        text += f" for {rule.duration:g} s"
    if (rule.min_channels or 1) > 1:
        text += f" in {rule.min_channels} channels"
    return f"{text} at {', '.join(rule.channels)}" if rule.channels else text


def parse_alert(settings: Settings, text: str) -> tuple[str, dict[str, Any]]:
    """The name and the table of the rule that ``text`` stands for. Raises ``InputError``, with an example."""
    try:
        column, keys = _read(settings, text)
    except InputError as error:
        raise _mistake(text, str(error)) from None
    return new_rule(settings, column.name, **keys)


def _read(settings: Settings, text: str) -> tuple[Column, dict[str, Any]]:
    rest = unicodedata.normalize("NFKC", text)
    for pattern, plain in _SPELLINGS.items():
        rest = re.sub(pattern, plain, rest, flags=re.IGNORECASE)

    def take(pattern: str) -> list[str]:
        """Remove a clause from the text, wherever it stands, and return what it says."""
        nonlocal rest
        if (match := re.search(pattern, rest, re.IGNORECASE)) is None:
            return []
        rest = f"{rest[: match.start()]} {rest[match.end() :]}"
        if again := re.search(pattern, rest, re.IGNORECASE):
            raise InputError(f"it has both {match[0].strip()!r} and {again[0].strip()!r}")
        return [group for group in match.groups() if group]

    keys: dict[str, Any] = {}
    if duration := take(_DURATION):
        keys["duration"] = _number(duration[0]) * _SECONDS_PER.get(duration[-1].lower(), 1)
    for key, pattern in _CLAUSES.items():
        if found := take(pattern):
            keys[key] = found[0].lower() if found[0].isalpha() else _number(found[0])
    if stray := re.search(r"\bfor\b.*", rest, re.IGNORECASE):
        raise InputError(f"{stray[0].strip()!r} is not a duration in s, ms or min")
    if channels := take(_CHANNELS):
        keys["channels"] = _channel_names(channels[0])
    parts = re.split(r"([<>]|\bbetween\b)", rest.lower().strip(" \t\r\n,;"))
    if len(parts) != 3:
        raise InputError("it needs one measure, then < or >, and one limit")
    column = _column(settings, parts[0])
    return column, keys | _limit(parts[1], parts[2].strip(), column)


def _mistake(text: str, reason: str) -> InputError:
    return InputError(f"alert {text!r}: {reason}. {_EXAMPLES}")


def _number(text: str) -> float:
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"{text} can be read in two ways; write {text.replace(',', '')} or {text.replace(',', '.')}")
    return float(text.replace(",", "."))


def _channel_names(text: str) -> list[str]:
    """Spaces separate electrodes, as in ``C3 C4``. Any other name may hold one, as ``EEG C4`` does."""
    names = [name.strip() for name in re.split(r"[,;&]|\b(?:and|or)\b", text, flags=re.IGNORECASE)]
    groups = (name.split() if all(map(electrodes_of, name.split())) else [name] for name in names)
    if not any(names):
        raise InputError(f"{text!r} names no channel")
    return [name for group in groups for name in group]


def _column(settings: Settings, wanted: str) -> Column:
    """The measure that is meant by its column's name or by its label, in any case and with any separators."""

    def letters(text: str) -> str:
        return re.sub(r"[\W_]", "", text.lower())

    columns = settings.rule_columns
    by_spelling = {letters(column.label): column for column in columns.values()}
    by_spelling |= {letters(name): column for name, column in columns.items()}
    spelling = letters(wanted)
    # The papers speak of wavelet entropy, wavelet-leader entropy and statistical complexity.
    for each in (spelling, re.sub("wavelet|statistical", "", spelling)):
        if column := columns.get(wanted.strip()) or by_spelling.get(each):
            return column
    close = get_close_matches(spelling, by_spelling, n=1, cutoff=0.8)
    advice = f"the nearest is {by_spelling[close[0]].name}" if close else f"there are {', '.join(columns)}"
    raise InputError(f"{wanted.strip()!r} is no measure; {advice}")


def _limit(operator: str, text: str, column: Column) -> dict[str, Any]:
    """The keys for what follows the comparison."""
    amount = rf"([+-]?{_NUMBER})(\D*?)"
    compact = "".join(re.sub(r"(?<=\d)\s+(?=\d)", "_", text).split())  # Two numbers must not run together.
    key = {"<": "below", ">": "above"}.get(operator)
    if key is None:
        if match := re.fullmatch(rf"{amount}(?:and|to|-){amount}", compact):
            return {"between": [_in_unit(match[1], match[2] or match[4], column), _in_unit(match[3], match[4], column)]}
    elif match := re.fullmatch(rf"baseline([+-]{_NUMBER})%", compact):
        return {"baseline": "ratio", key: round(1 + _number(match[1]) / 100, 9)}
    elif match := re.fullmatch(rf"baseline(?:(?=[+-]){amount})?", compact):
        return {"baseline": "difference", key: _in_unit(match[1] or "0", match[2], column)}
    elif match := re.fullmatch(rf"({_NUMBER})(%?)(?:[*x×]|times|of)?baseline|baseline[*x×]({_NUMBER})", compact):
        return {"baseline": "ratio", key: _number(match[1] or match[3]) / (100 if match[2] else 1)}
    elif (match := re.fullmatch(amount, compact)) and "baseline" not in compact:
        return {key: _in_unit(match[1], match[2], column)}
    raise InputError(f"{text!r} is not a limit")


def _in_unit(number: str, unit: str | None, column: Column) -> float:
    """A typed number in the measure's own unit."""
    if not unit or unit == unicodedata.normalize("NFKC", column.unit).lower():
        return _number(number)
    if unit == "%" and column.possible == (0, 1):
        return _number(number) / 100
    if column.unit == "µV" and (factor := microvolts_per(unit)):
        return _number(number) * factor
    raise InputError(f"{column.name} is {f'in {column.unit}' if column.unit else 'a plain number'}, not in {unit!r}")
