"""The page of all alerts, from the product's list of them and from the rules of the presets."""

from collections import defaultdict

from entrowatch import configs
from entrowatch._alert_list import (
    BLIND,
    CHANNELS_ABSENT,
    CONSUMERS,
    ENTRIES,
    MONITOR_LOST,
    OVERLOAD,
    SIDE_BLIND,
    STREAM_LOST,
    Entry,
)
from entrowatch.monitor.alerts.alert import readable_name
from entrowatch.monitor.alerts.settings import RuleSettings
from entrowatch.monitor.settings.loading import load_settings
from manual.prose import join_words, paragraphs

_INTRODUCTION = """
# Alerts, and what to do

Find an alert by the words in the banner, or by its name. *Disk low* in the banner is `disk_low` here and in a
run's files. In the window, **Why?** beside a technical alert in the list of events gives the same
advice.

**Look after the patient first.** entrowatch is research software and no medical device. Your unit's own plan comes
before anything on this page.

A *patient alert* is about the EEG, and a *technical alert* is about the signal or the equipment. An alert clears by
itself when its cause is over. One of high priority then stays on show until you acknowledge it with the key A. The
numbers below are those of the presets. [Set up your own alerts](../alerts.md) shows how to change them.

To *start again*, end the run and repeat the command that started it. Nobody is watched in between, and the rules then
need about 20 s to learn their baselines.
"""
_SECTIONS = {
    "seizure": (
        "The patient",
        "These are rules of the [presets](../presets.md). [The seizure score](../seizure-score.md) explains the"
        " default seizure rule. The limits for the burden, suppression and attenuation are those of the American"
        " Clinical Neurophysiology Society's critical care terminology (2021).",
    ),
    "bad_channel": (
        "The electrodes",
        "[Signal quality](../background/signal-quality.md) says how faults are recognised, and"
        " [Know whether the patient is being watched](../watching.md) says what makes a rule blind.",
    ),
    "stream_lost": ("The amplifier and its stream", "See also [Connect an amplifier](../devices.md)."),
    "markers_none": (
        "Experiments",
        "See also [Give neurofeedback](../feedback.md) and [Measure event-related potentials](../erp.md).",
    ),
    "disk_low": ("The disk", "None of these stops the monitoring."),
    "monitor_lost": ("The monitor and its computer", "See also [Run for a night or a week](../unattended.md)."),
    "sound_failed": (
        "Sound, pages and windows",
        "A *page* is a start of the program that `--on-alert` names. See [Watch from another room](../ward.md).",
    ),
    "baseline": (
        "Your settings and your code",
        "A rule of your own with the name of a built-in alert, such as `gap`, is renamed to `gap (rule)`. Otherwise"
        " each would hide and clear the other.",
    ),
}
"""The title and the first words of each section, by the name of its first alert."""
_CONSUMERS = """
## The parts that receive the results

These are the names that can stand for `NAME` in [`NAME_failed`](#name_failed), [`NAME_stuck`](#name_stuck) and
[`NAME_behind`](#name_behind).
"""
_BANNER_WORDS: dict[str, str] = {
    BLIND: "… is blind",
    SIDE_BLIND: "… is blind on the left, or the right",
    STREAM_LOST: "No data for …, or Stream lost",
    OVERLOAD: "… s behind, or Overload",
    MONITOR_LOST: "Monitor lost, has died, or does not answer",
}
"""The banner's words for the alerts that it does not simply call by their name."""
_PRIORITY_WORDS: dict[str, str] = {
    STREAM_LOST: "medium or high priority",
    CHANNELS_ABSENT: "medium or high priority",
    BLIND: "the priority of its rule",
    SIDE_BLIND: "the priority of its rule, but at most medium",
}
"""The priorities that are not fixed."""


def page() -> str:
    """The text of docs/reference/alerts.md."""
    rules = preset_rules()
    links: dict[str, list[str]] = defaultdict(list)
    parts = []
    for name, entry in ENTRIES.items():
        if name in _SECTIONS:
            title, text = _SECTIONS[name]
            parts += [f"## {title}", text]
        links[title].append(f"[{_words_of(name, rules)}](#{name.lower()})")
        parts += [f"### `{name}`", _about_rule(rules[name]) if name in rules else _about_built_in(name, entry)]
        parts += [entry.meaning, f"**What to do.** {entry.advice}"]
    index = "\n".join(f"- **{title}:** {' · '.join(each)}" for title, each in links.items())
    consumers = "\n".join(f"- `{name}` {job}." for name, job in CONSUMERS.items())
    return paragraphs(_INTRODUCTION, "## Find an alert", index, *parts, _CONSUMERS, consumers)


def preset_rules() -> dict[str, dict[str, RuleSettings]]:
    """The rules that a preset switches on, by their name and then by the preset's."""
    rules: dict[str, dict[str, RuleSettings]] = defaultdict(dict)
    for preset in configs.presets():
        for name, rule in load_settings(preset).rules.items():
            if rule.enabled:
                rules[name][preset] = rule
    return dict(rules)


def _words_of(name: str, rules: dict[str, dict[str, RuleSettings]]) -> str:
    """How the banner titles an alert."""
    if name in rules:
        return next(iter(rules[name].values())).message
    return _BANNER_WORDS.get(name) or readable_name(name.replace("NAME", "…"))


def _about_built_in(name: str, entry: Entry) -> str:
    priority = _PRIORITY_WORDS.get(name, f"{entry.priority} priority")
    return f"*Technical alert, with {priority}.*"


def _about_rule(by_preset: dict[str, RuleSettings]) -> str:
    """The rule's words in the banner, its kind and priority, and the presets that have it."""
    usual = next(iter(by_preset.values()))
    kind = "Technical" if usual.kind == "technical" else "Patient"
    others = [f"{rule.priority} in `{name}`" for name, rule in by_preset.items() if rule.priority != usual.priority]
    priority = f"{usual.priority} priority" + (f" ({join_words(others)})" if others else "")
    is_everywhere = len(by_preset) == len(configs.presets())
    where = "every preset" if is_everywhere else join_words(f"`{name}`" for name in by_preset)
    return f"*{kind} alert, with {priority}. It reads “{usual.message}”, and is on in {where}.*"
