"""Settings that are allowed, but that are ignored or do harm. Each warning is a sentence without its full stop."""

import math
from collections.abc import Iterator, Sequence

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.explanation import describe_limits, in_running_text
from entrowatch.monitor.alerts.rule_channels import describe_absent_channels
from entrowatch.monitor.alerts.settings import SEIZURE_MEASURES, Condition
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.band_power import FLAT_FRACTION, BandPowerSettings
from entrowatch.monitor.measures.custom import CustomSettings
from entrowatch.monitor.measures.live import leaders
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.montage import Montage
from entrowatch.monitor.seizure_score.settings import SHIPPED, ScoreSettings
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.old_rules import NEW_MODEL, has_fallen_back
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.kinds import named_like_an_implant
from entrowatch.streamer.text import list_names

_ROUNDING_WORTH_TELLING = 0.1
_LONG_SECONDS = 20.0


def list_warnings(settings: Settings, source: StreamInfo) -> list[str]:
    """All that a user should know before ``source`` is measured with these settings."""
    selection = Selection(source, settings.input)
    absent = describe_absent_channels(settings.rules, selection.info.channel_names)
    about_source = *_about_montage(settings, selection.info.channel_names), *_about_rate(settings, source)
    about_source += tuple(_about_blinks(settings.feedback, selection))
    return [*selection.warnings, *filter(None, [absent]), *about_source, *settings_warnings(settings)]


def settings_warnings(settings: Settings) -> list[str]:
    checks = (_about_score, _about_analysis, _about_rules, _about_protocol, _about_unused_tables)
    return list(dict.fromkeys(warning for check in checks for warning in check(settings)))


def _about_score(settings: Settings) -> Iterator[str]:
    if settings.score is None:
        return
    unlike = settings.unlike_the_score
    if settings.analysis.step_seconds > Analysis().step_seconds:
        unlike = [*unlike, "analysis.step"]
    # A model that was fitted by the user has been scored with the user's own settings.
    if unlike and settings.score.model in SHIPPED:
        yield (
            f"The seizure score was fitted with the default analysis. With this {' and '.join(unlike)},"
            " it may miss seizures that it would otherwise find"
        )


def _about_analysis(settings: Settings) -> Iterator[str]:
    analysis = settings.analysis
    low = analysis.band[0]
    if analysis.window * low < 1:
        yield f"The window of {analysis.window:g} s holds less than one wave of {low:g} Hz, so the entropy is noisy"
    if analysis.step_seconds < (1 - _ROUNDING_WORTH_TELLING) * analysis.step:
        yield f"The step is {analysis.step_seconds:.3g} s, not {analysis.step:g} s, because it is whole samples"
    table = settings.measures.get("leaders")
    if isinstance(table, leaders.Settings) and table.enabled and (seconds := table.warm_up(analysis)) > _LONG_SECONDS:
        yield (
            f"With {table.levels} levels, the leader measures are empty for {seconds:.0f} s after the start"
            " and after missing samples"
        )


def _about_montage(settings: Settings, names: Sequence[str]) -> Iterator[str]:
    rule = settings.rules.get(SEIZURE_RULE)
    if rule is None or not rule.enabled:
        return
    if rule.montage == "bipolar" and (implanted := named_like_an_implant(names)):
        yield (
            f"The labels suggest an implant ({list_names(implanted, 4)}). This seizure rule was made for the human"
            " scalp, and misses most seizures elsewhere. Use the preset intracranial or rodent"
        )
    if settings.analysis.reference and Montage.named(rule.montage, names).is_recorded:
        yield "These channels give no bipolar montage, so analysis.reference changes what the seizure rule reads"
    if rule.montage == "contacts":
        montage = Montage.named(rule.montage, names)
        judged = montage.sources(range(len(montage.names)))
        if on_scalp := [name for name in names if name not in judged]:
            yield f"The seizure rule judges the contacts, and not the scalp electrodes {list_names(on_scalp, 6)}"


def _about_rate(settings: Settings, source: StreamInfo) -> Iterator[str]:
    highest = source.sampling_frequency / 2
    # An octave that is cut short by a few per cent, as at 100 Hz, holds nearly all that it would.
    if highest < (1 - _ROUNDING_WORTH_TELLING) * settings.analysis.band[1]:
        yield (
            f"analysis.band reaches {settings.analysis.band[1]:g} Hz, but the samples hold nothing above"
            f" {highest:g} Hz. The empty part of the band lowers the entropy"
        )
    flat = FLAT_FRACTION * source.sampling_frequency
    for name, measure in settings.measures.items():
        if isinstance(measure, BandPowerSettings) and any(high > flat for _, high in measure.bands.values()):
            yield f"measures.{name} reaches above {flat:g} Hz, where samples at this rate have lost power"


def _about_blinks(feedback: FeedbackSettings, selection: Selection) -> Iterator[str]:
    if feedback.enabled and feedback.withholds_any_blink and not selection.eye_leads(feedback.eog):
        yield (
            "This montage cannot see blinks, so they may earn rewards: it has no electrode on the forehead (Fp or AF)"
            " and no eye lead. Name the channel nearest to the eyes in feedback.eog"
        )


def _about_protocol(settings: Settings) -> Iterator[str]:
    feedback = settings.feedback
    if feedback.saved_calibration and any(block.kind == "calibration" for block in feedback.blocks or ()):
        yield "The calibration from feedback.calibration_file is put aside when a calibration block begins"


def _about_rules(settings: Settings) -> Iterator[str]:
    rules = {name: rule for name, rule in settings.rules.items() if rule.enabled}
    saved = settings.baseline.levels
    if has_fallen_back(settings):
        yield (
            "These settings name a pattern, the confirmation or a model of the older seizure rule, so they get the"
            " seizure rule of the preset default-0.2. Remove those keys, or tune the model again, for today's rule"
        )
    for name, rule in rules.items():
        if SEIZURE_RULE not in rules and rule.measures.intersection(SEIZURE_MEASURES):
            yield f"The rule {name} waits for a seizure, but the seizure rule is switched off"
        for prefix, condition in rule.walk():
            if condition.persistence < 1 and not condition.duration:
                yield f"rules.{name}.{prefix}persistence is ignored, because there is no duration beside it"
            if condition.baseline != "none" and saved and condition.measure not in saved:
                yield f"The saved baseline has no levels of {condition.measure}, so these are learnt from the start"
            if condition.measure and (doubt := _about_limit(condition, settings.rule_columns[condition.measure])):
                yield f"In the rule {name}, {doubt}"


def _about_unused_tables(settings: Settings) -> Iterator[str]:
    read = settings.score_inputs.union(*(rule.measures for rule in settings.rules.values() if rule.enabled))
    for name, measure in settings.readable_measures.items():
        is_used = measure.enabled or any(column.name in read for column in measure.columns(settings.analysis))
        if is_used or isinstance(measure, CustomSettings | BandPowerSettings):
            continue
        if measure not in (type(measure)(enabled=False), ScoreSettings(enabled=False, model=NEW_MODEL)):
            yield f"The settings under measures.{name} are ignored, because measures.{name}.enabled is false"
    if not settings.feedback.enabled and settings.feedback != FeedbackSettings():
        yield "The settings under feedback are ignored, because feedback.enabled is false"


def _about_limit(condition: Condition, column: Column) -> str:
    """Why a limit cannot tell one value from another. It is empty for a limit that can."""
    low, high = column.possible
    if condition.baseline == "ratio":
        low, high = (0, math.inf) if low >= 0 else (-math.inf, math.inf)
    elif condition.baseline == "difference":
        low, high = low - high, high - low
    above, below = condition.limits

    def holds_everywhere(slack: float) -> bool:
        return (above is None or above - slack < low) and (below is None or below + slack > high)

    subject = in_running_text(column)
    limit = describe_limits(condition.limits, condition.baseline, column.unit)
    if (above is not None and above >= high) or (below is not None and below <= low):
        return f"{subject} is never {limit}, because {_describe_range(condition, column)}"
    if holds_everywhere(0):
        return f"{subject} is always {limit}, because {_describe_range(condition, column)}"
    if holds_everywhere(condition.hysteresis):
        return f"{subject} can never come back by the hysteresis of {condition.hysteresis:g}, so an alert would not end"
    return ""


def _describe_range(condition: Condition, column: Column) -> str:
    low, high = column.possible
    if high == math.inf:
        return f"it is at least {low:g}"
    text = f"it lies between {low:.3g} and {high:.3g}"
    if "entropy" in column.name and any(limit > high for limit in condition.limits if limit):
        text += ". Divide an entropy in bits by log2 of the number of its levels"
    return text
