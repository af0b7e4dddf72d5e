"""A study in words, for the terminal, the figures and the window."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from entrowatch.monitor.erp.comparisons import ALPHA, CORRECTIONS, TTest
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.settings import MAX_CONDITIONS, ErpSettings, Interval
from entrowatch.monitor.erp.study import Study, Tally
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.measures.dsp.filter_bank import SPLINE
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.text import list_names

_EDGE_SECONDS = 0.4
"""This close to the end of an epoch, the mirroring of the signal biases entropy."""
_ENTROPY_TITLES = {"shannon": "Shannon entropy", "entropy": "128 ms entropy"}


def span(interval: Interval) -> str:
    """An interval as text, such as ``350 to 500 ms``."""
    return f"{interval[0] * 1000:g} to {interval[1] * 1000:g} ms"


def processing(settings: ErpSettings) -> str:
    """One line that names everything that is done to the samples."""
    baseline = (settings.epoch[0], min(settings.epoch[1], 0.0)) if settings.baseline is True else settings.baseline
    corners = zip(("high-pass", "low-pass", "notch"), settings.filter_corners, strict=True)
    filters = ", ".join(f"{name} {corner:g} Hz" for name, corner in corners if corner)
    limits = {"above": settings.reject, "below": settings.flat}
    criteria = " or ".join(f"{word} {limit:g}" for word, limit in limits.items() if limit)
    parts = (
        f"Epoch {span(settings.epoch)}",
        f"baseline {span(baseline)}" if baseline else "no baseline",
        f"causal {filters}" if filters else "no filter",
        f"rejected {criteria} µV peak to peak" if criteria else "no rejection by amplitude",
    )
    source = [] if settings.average is None else ["each file is an average already"]
    wavelet = [] if settings.wavelet == SPLINE else [f"bands by the wavelet {settings.wavelet}"]
    return "; ".join((*parts, *source, *wavelet))


def counts(tally: Tally, channel: int | None = None) -> str:
    """How many trials of a condition were averaged, in ``channel`` if given, and how many were rejected by cause."""
    rejected = f", {tally.rejected.total()} rejected: {_list_counts(tally.rejected)}" if tally.rejected else ""
    averaged = tally.averaged_in(channel)
    lacking = f", {tally.accepted - averaged} without this channel" if averaged < tally.accepted else ""
    return f"{averaged} averaged{lacking}{rejected}"


def measure_title(test: TTest, settings: ErpSettings) -> str:
    """What one of the ``Results.main_tests`` measures, such as ``Shannon entropy of single sweeps``."""
    if test.measure == "microvolts":
        return "Amplitude"
    measured = {"sweeps": "single sweeps", "blocks": f"{settings.block}-sweep averages", "average": "the average"}
    return f"{_ENTROPY_TITLES[test.measure]} of {measured[test.of]}"


def question(test: TTest) -> str:
    """What a test compares, such as ``target, 350 to 500 ms, against before``."""
    against = "before" if test.group.condition == test.versus.condition else test.versus.condition
    return f"{test.group.condition}, {span(test.group.interval)}, against {against}"


def scope_of_tests(results: Results) -> str:
    """Whether the ``Results.main_tests`` are across recordings or within one, in words."""
    return f"across {len(results.recordings)} recordings" if len(results.recordings) > 1 else "within the recording"


def peak(results: Results, channel: int) -> str:
    """The peak of ``results.contrast``, which must exist, in one channel, such as ``+5.2 µV at 400 ms``."""
    assert results.contrast is not None
    times, microvolts = results.contrast[1].peaks()
    if not np.isfinite(times[channel]):
        return "none"
    return f"{microvolts[channel]:+.1f} µV at {times[channel] * 1000:.0f} ms"


def progress(study: Study, status: SessionStatus) -> str:
    """The status line of a live run."""
    if status.info is None:
        return "Waiting for the stream"
    trials = f"trial {study.trials}" if study.trials else "no trial yet"
    line = f"{status.info.name} at {status.info.sampling_frequency:g} Hz, {status.time:.0f} s, {trials}"
    unused = dict(study.conditions.unused)  # It is copied because another thread adds to it.
    return f"{line}; markers of no condition: {_list_counts(unused, 3)}" if unused else line


def unit_warning(eeg: StreamInfo) -> str | None:
    """A warning if the unit of any channel is unknown."""
    unknown = sum(channel.scale is None for channel in eeg.channels)
    return f"The unit of {unknown} channels is not known and is taken as µV (see --unit)" if unknown else None


def why_no_trials(study: Study) -> str:
    rejected = sum((tally.rejected for tally in study.pooled.values()), Counter[str]())
    if rejected and study.adviser:
        reason = f"every trial was rejected: {_list_counts(rejected)}"
        if study.adviser.rejected_by:
            reason += f"; by {_list_counts(study.adviser.rejected_by)}"
        return ". ".join((reason, *study.adviser.advice()))
    if study.conditions.unused:
        return f"no marker belongs to a condition; there are {_list_counts(study.conditions.unused)}"
    return "there are no markers, annotations or trigger codes to average on"


def warnings(study: Study, results: Results) -> Iterator[str]:
    """A sentence for each way in which the results fall short of what was asked for."""
    settings = study.settings
    for name in settings.conditions or [settings.reference]:
        if name and name not in results.pooled:
            yield f"No marker belongs to the condition {name}"
    edge_distance = min(min(start - settings.epoch[0], settings.epoch[1] - end) for start, end in settings.intervals)
    if settings.before and edge_distance < _EDGE_SECONDS:
        yield (
            f"A tested interval lies within {_EDGE_SECONDS} s of the epoch's edge,"
            " which biases entropy against 'before'"
        )
    for name in settings.show:
        if find_channel(name, results.grid.channels) is None:
            yield f"There is no channel {name} to show"
    if study.conditions.unused and not settings.conditions:
        yield f"Only the first {MAX_CONDITIONS} marker texts became conditions; choose with --condition"
    accepted = sum(tally.accepted for tally in results.pooled.values())
    left_out = {}
    for index, channel in enumerate(results.grid.channels):
        averaged = sum(tally.averaged_in(index) for tally in results.pooled.values())
        if averaged < accepted:
            left_out[channel] = accepted - averaged
    if left_out:
        yield f"Sweeps with missing samples are left out of these channels: {_list_counts(left_out)}"
    if len(results.sweeps) < accepted:
        yield f"The images hold only the last {len(results.sweeps)} sweeps; averages and tests hold all"


def report(study: Study, results: Results) -> Iterator[str]:
    """The lines that are printed at the end of a run."""
    yield processing(results.settings)
    for name in dict.fromkeys((*results.averaged, *results.pooled)):
        yield f"  {name}: {counts(results.pooled[name])}"
    if results.rejected_by:
        yield f"  Rejected by {_list_counts(results.rejected_by)}"
    if study.conditions.unused:
        yield f"  Markers of no condition: {_list_counts(study.conditions.unused)}"
    if results.contrast and results.settings.peak:
        yield f"Clearest peaks of {results.contrast[0]}, {span(results.settings.peak)}:"
        for channel in results.clearest(4):
            yield f"  {results.grid.channels[channel]}: {peak(results, channel)}"
    if results.main_tests:
        method = CORRECTIONS[results.settings.correction]
        yield f"t-tests {scope_of_tests(results)} with p < {ALPHA} after correction by {method}:"
        yield from _significant_tests(results) or ["  none"]


def _significant_tests(results: Results) -> list[str]:
    lines = []
    for test in results.main_tests:
        for direction, has_direction in (("lower", test.t < 0), ("higher", test.t > 0)):
            channels = np.flatnonzero(has_direction & (test.corrected < ALPHA))
            if len(channels):
                strongest_first = channels[np.argsort(-np.abs(test.t[channels]), kind="stable")]
                names = list_names([results.grid.channels[channel] for channel in strongest_first], 4)
                lines.append(f"  {measure_title(test, results.settings)}: {question(test)}: {direction} at {names}")
    return lines


def _list_counts(counts: Mapping[str, int], most: int = 8) -> str:
    """The ``most`` commonest names with their counts, as in ``a (3), b (1)``."""
    shown = ", ".join(f"{name} ({count})" for name, count in Counter(counts).most_common(most))
    return f"{shown} and others" if len(counts) > most else shown
