"""A study in words, for the terminal, the figures and the window."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from entrowatch.monitor.erp.comparisons import ALPHA, CORRECTIONS, Comparison
from entrowatch.monitor.erp.conditions import MOST_CONDITIONS
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.settings import ErpSettings, Interval
from entrowatch.monitor.erp.study import Study
from entrowatch.monitor.erp.tally import Tally
from entrowatch.monitor.live.status import Status
from entrowatch.streamer.items import StreamInfo

_EDGE = 0.4
_TITLES = {"microvolts": "Amplitude", "shannon": "Shannon entropy", "entropy": "128 ms entropy"}


def span(interval: Interval) -> str:
    return f"{interval[0] * 1000:g} to {interval[1] * 1000:g} ms"


def processing(settings: ErpSettings) -> str:
    """Everything that is done to the samples."""
    baseline = (settings.epoch[0], min(settings.epoch[1], 0.0)) if settings.baseline is True else settings.baseline
    corners = (("high-pass", settings.high_pass), ("low-pass", settings.low_pass), ("notch", settings.notch))
    filters = ", ".join(f"{name} {corner:g} Hz" for name, corner in corners if corner)
    limits = " or ".join(f"{word} {v:g}" for word, v in (("above", settings.reject), ("below", settings.flat)) if v)
    return "; ".join(
        (
            f"Epoch {span(settings.epoch)}",
            f"baseline {span(baseline)}" if baseline else "no baseline",
            f"causal {filters}" if filters else "no filter",
            f"rejected {limits} µV peak to peak" if limits else "no rejection by amplitude",
        )
    )


def listing(counts: Mapping[str, int], most: int = 8) -> str:
    """``a (3), b (1)``, the commonest first."""
    shown = ", ".join(f"{name} ({count})" for name, count in Counter(counts).most_common(most))
    return shown + (" and others" if len(counts) > most else "")


def counts(tally: Tally) -> str:
    rejected = f", {tally.rejected.total()} rejected: {listing(tally.rejected)}" if tally.rejected else ""
    return f"{tally.accepted} averaged{rejected}"


def measure_title(test: Comparison, settings: ErpSettings) -> str:
    of = {"sweeps": "single sweeps", "blocks": f"{settings.block}-sweep averages", "average": "the average"}[test.of]
    return _TITLES[test.measure] + ("" if test.measure == "microvolts" else f" of {of}")


def question(test: Comparison) -> str:
    """What is compared with what."""
    side, versus = test.side, test.versus
    against = "before" if side.condition == versus.condition else versus.condition
    return f"{side.condition}, {span(side.interval)}, against {against}"


def peak(results: Results, channel: int) -> str:
    assert results.contrast is not None
    time, microvolts = (values[channel] for values in results.contrast[1].peaks())
    return f"{microvolts:+.1f} µV at {time * 1000:.0f} ms" if np.isfinite(time) else "none"


def progress(study: Study, status: Status) -> str:
    """Of a live run."""
    if status.info is None:
        return "Waiting for the stream"
    others = dict(study.conditions.unused)
    unused = f"; markers of no condition: {listing(others, 3)}" if others else ""
    trials = f"trial {study.trials}" if study.trials else "no trial yet"
    return f"{status.info.name} at {status.info.sampling_frequency:g} Hz, {status.time:.0f} s, {trials}{unused}"


def assumed_units(eeg: StreamInfo) -> Iterator[str]:
    if unknown := sum(channel.scale is None for channel in eeg.channels):
        yield f"The unit of {unknown} channels is not known and is taken as µV (see --unit)"


def why_nothing(study: Study) -> str:
    """Of a study without an accepted trial."""
    if rejected := sum((tally.rejected for tally in study.pooled.values()), Counter[str]()):
        advice = study.adviser.advice() if study.adviser else []
        culprits = f"; by {listing(study.adviser.culprits)}" if study.adviser and study.adviser.culprits else ""
        return ". ".join((f"every trial was rejected: {listing(rejected)}{culprits}", *advice))
    if study.conditions.unused:
        return f"no marker belongs to a condition; there are {listing(study.conditions.unused)}"
    return "there are no markers, annotations or trigger codes to average on"


def surprises(study: Study, results: Results) -> Iterator[str]:
    """Where the result is less than what was asked for."""
    settings = study.settings
    for name in settings.conditions or filter(None, [settings.reference]):
        if name not in results.pooled:
            yield f"No marker belongs to the condition {name}"
    start, end = settings.epoch
    if settings.before and any(min(a - start, end - b) < _EDGE for a, b in settings.intervals):
        yield f"A tested interval lies within {_EDGE} s of the epoch's edge, which biases entropy against 'before'"
    for name in settings.show:
        if name.lower() not in map(str.lower, results.grid.channels):
            yield f"There is no channel {name} to show"
    if study.conditions.unused and not settings.conditions:
        yield f"Only the first {MOST_CONDITIONS} marker texts became conditions; choose with --condition"
    lost = sum((tally.accepted - tally.wave.count[0] for tally in results.pooled.values()), np.zeros(1, int))
    if lost.any():
        short = {channel: int(count) for channel, count in zip(results.grid.channels, lost, strict=True) if count}
        yield f"Sweeps with missing samples are left out of these channels: {listing(short)}"
    if len(results.sweeps) < sum(tally.accepted for tally in results.pooled.values()):
        yield f"The images hold only the last {len(results.sweeps)} sweeps; averages and tests hold all"


def report(study: Study, results: Results) -> Iterator[str]:
    """The lines that end a run."""
    yield processing(results.settings)
    for name in dict.fromkeys((*results.names, *results.pooled)):
        yield f"  {name}: {counts(results.pooled[name])}"
    if results.culprits:
        yield f"  Rejected by {listing(results.culprits)}"
    if study.conditions.unused:
        yield f"  Markers of no condition: {listing(study.conditions.unused)}"
    if results.contrast and results.settings.peak:
        yield f"Clearest peaks of {results.contrast[0]}, {span(results.settings.peak)}:"
        yield from (f"  {results.grid.channels[index]}: {peak(results, index)}" for index in results.clearest(4))
    if tests := results.main_tests:
        scope = f"across {len(results.recordings)} recordings" if tests[0].recording is None else "within the recording"
        yield f"t-tests {scope} with p < {ALPHA} after correction by {CORRECTIONS[results.settings.correction]}:"
        yield from list(_findings(results, tests)) or ["  none"]


def _findings(results: Results, tests: list[Comparison]) -> Iterator[str]:
    for test in tests:
        for word, found in (("lower", test.t < 0), ("higher", test.t > 0)):
            ranked = sorted(np.flatnonzero(found & (test.corrected < ALPHA)), key=lambda index: -abs(test.t[index]))
            if ranked:
                names = ", ".join(results.grid.channels[index] for index in ranked[:4])
                more = f" and {len(ranked) - 4} more" if len(ranked) > 4 else ""
                yield f"  {measure_title(test, results.settings)}: {question(test)}: {word} at {names}{more}"
