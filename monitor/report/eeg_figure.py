"""Pages of EEG as a clinician reads them: bipolar where the labels allow, negative up, left blue and right red."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.montage import FEWEST_PAIRS, Derivation, Montage, is_recorded_bipolar, longitudinal_chains
from entrowatch.monitor.report import drawing, numbers
from entrowatch.monitor.report.drawing import NO_DATA_COLOUR, Picture
from entrowatch.monitor.report.samples import RunSamples, channels_of
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import LEAD_IN_SECONDS, why_end_unseen
from entrowatch.monitor.viewmodel.plots import round_up
from entrowatch.monitor.viewmodel.rows import CONTACT_PAIRS, REFERENTIAL, rows_of
from entrowatch.monitor.viewmodel.text import one_line, unit_text
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.streamer.items import StreamInfo

_PAGE_SECONDS = 15.0
_SECONDS_BEFORE_REVIEWED_ONSET = 5
"""A reader's onset needs less EEG before it than the monitor's estimate, which is often late."""
_ALERT_MARGIN_SECONDS = 1.5
"""The alert is at least this far from either edge of its page."""
_SECONDS_AFTER = 5
"""How much a page shows after the alert, or after the end of the episode."""
_MAX_ROWS = 26
_MARGIN_ROWS = 1.5
_CHAIN_GAP_ROWS = 0.45
_CLIP_ROWS = 2.5
"""How far a trace may leave its own row before it is clipped."""
_MOST_OVERLAP = 2.0
"""The larger traces of an event's largest page may be this many rows high."""
_MAX_DRAWN_RATE_HZ = 1000.0
_MAINS_HZ = (50.0, 60.0)
_MAINS_FRACTION = 0.25
"""A notch is used if more than this fraction of the power of a differentiated trace is at the mains frequency."""


@dataclass(frozen=True, eq=False)
class EegPage:
    """The filtered traces of one page, which begins at run time ``start``."""

    title: str
    start: float
    rows: tuple[Derivation, ...]
    raised_alert: tuple[bool, ...]
    """For each row, whether it raised the alert."""
    times: Floats
    traces: Floats
    """(samples, rows)"""
    info: StreamInfo
    unit: str
    description: str
    """The montage and the filters, in words."""
    is_bad: list[bool]
    """For each row, whether one of its electrodes is marked as bad."""


def page_starts(event: Event, run_end: float, max_pages: int) -> dict[str, float]:
    """The run times at which the pages of an event begin, by their title and in order of time.

    The pages show the alert, the onset, the end and the middle, in that order of preference. The onset and the end are
    the reader's, if there are any, and a reader's onset comes first.
    """
    alert = event.alert.time if event.alert else event.onset
    lead_in = LEAD_IN_SECONDS if event.verdict.onset is None else _SECONDS_BEFORE_REVIEWED_ONSET
    onset_page = event.onset - lead_in
    if event.alert is None:
        starts = {"Onset": onset_page}
    elif onset_page <= alert <= onset_page + _PAGE_SECONDS - _ALERT_MARGIN_SECONDS:
        starts = {"Onset and alert": onset_page}
    else:
        # Where there is room for both, the page of the alert repeats little of the one before it.
        alert_page = alert + _SECONDS_AFTER - _PAGE_SECONDS
        if max_pages > 1 and onset_page < alert_page:
            alert_page = max(alert_page, min(onset_page + _PAGE_SECONDS, alert - _ALERT_MARGIN_SECONDS))
        starts = {"Alert": alert_page, "Onset": onset_page}
        if event.verdict.is_accepted and event.verdict.onset is not None:
            starts = dict(reversed(starts.items()))
    if _is_end_known(event) and event.end > max(starts.values()) + _PAGE_SECONDS:
        starts["End"] = event.end + _SECONDS_AFTER - _PAGE_SECONDS
    middle = (alert + event.end - _PAGE_SECONDS) / 2
    if event.is_seizure and middle > alert + _PAGE_SECONDS / 2:
        starts["Middle"] = middle
    # Pages are moved into the run. Of two that then coincide, the preferred one stays.
    titles: dict[float, str] = {}
    for title, start in list(starts.items())[:max_pages]:
        titles.setdefault(max(0.0, min(start, run_end - _PAGE_SECONDS)), title)
    return {titles[start]: start for start in sorted(titles)}


def read_page(samples: RunSamples, title: str, start: float, alert: Alert | None) -> EegPage | None:
    """Read and filter the page that begins at run time ``start``. Returns None if there are no samples."""
    stop = start + _PAGE_SECONDS
    # If the channels change within the page, it shows those that raised the alert.
    just_before_alert = min(max(start, alert.time - 0.1 if alert else start), stop - 0.1)
    info = samples.info_at(just_before_alert, stop) or samples.info_at(start, stop)
    if info is None:
        return None
    rate = info.sampling_frequency
    rows, raised_alert, montage = _choose_rows(info.channel_names, alert)
    filter_start = start - Filters().settling_seconds
    unfiltered = samples.read_derivations(info, rows, filter_start, stop)
    filters = Filters(notch=_find_mains(unfiltered, rate))
    traces = RunningFilter(filters, rate, len(rows)).process(unfiltered)
    times = (round(filter_start * rate) + np.arange(len(traces), dtype=np.float64)) / rate
    shown = slice(int(np.searchsorted(times, start)), None, math.ceil(rate / _MAX_DRAWN_RATE_HZ))
    description = f"{montage}, high-pass {filters.high_pass:g} Hz"
    if filters.low_pass and filters.low_pass < rate / 2:
        description += f", low-pass {filters.low_pass:g} Hz"
    if filters.notch:
        description += f", notch {filters.notch:g} Hz"
    unit = unit_text(info.channels[index] for index in channels_of(rows))
    bad = samples.bad_channels_at(stop)
    is_bad = [any(info.channel_names[index] in bad for index in channels_of([row])) for row in rows]
    return EegPage(title, start, rows, raised_alert, times[shown], traces[shown], info, unit, description, is_bad)


def draw_pages(pages: Sequence[EegPage], event: Event, clock: Clock) -> list[Picture]:
    """Draw the pages with one gain, so that a change in height is always a change in the EEG.

    It suits the first page that has a signal, unless the traces of a later one would then be too large to read.
    """
    spacings = [spacing for spacing in map(_row_spacing, pages) if spacing] or [100.0]
    spacing = round_up(max(spacings[0], max(spacings) / _MOST_OVERLAP), (1, 1.5, 2, 3, 5, 7))
    return [_draw_page(page, spacing, event, clock) for page in pages]


def _choose_rows(names: tuple[str, ...], alert: Alert | None) -> tuple[tuple[Derivation, ...], tuple[bool, ...], str]:
    """The rows of a page, whether each raised the alert, and the name of the montage.

    The standard montage comes first, and below it any other derivation that raised the alert.
    """
    chains = () if is_recorded_bipolar(names) else longitudinal_chains(names)
    is_bipolar = len(chains) >= FEWEST_PAIRS
    rows = list(chains if is_bipolar else rows_of(names, REFERENTIAL))
    montage = "Longitudinal bipolar" if is_bipolar else "As recorded"
    labels = alert.values.get("derivations") if alert else None
    if labels:
        causes = [row for row in Montage(names, bipolar=True).derivations if row.label in labels]
        if len(causes) < len(labels):  # Its rule judges pairs of contacts.
            rows, montage, is_bipolar = list(rows_of(names, CONTACT_PAIRS)), CONTACT_PAIRS, False
            causes = [row for row in rows if row.label in labels]
    else:
        causes = [Derivation(name, index) for index, name in enumerate(names) if alert and name in alert.channels]
    rows += [cause for cause in causes if not any(_shows(row, cause) for row in rows)]
    raised_alert = {row: any(_shows(row, cause) for cause in causes) for row in rows}
    # Of too many rows, a bipolar page keeps its chains, and any other page keeps those that raised the alert.
    preferred = rows if is_bipolar else sorted(rows, key=lambda row: not raised_alert[row])
    rows = [row for row in rows if row in preferred[:_MAX_ROWS]]
    left_out = len(names) - len(channels_of(rows))
    if left_out:
        montage += f" ({left_out} channels not shown)"
    return tuple(rows), tuple(raised_alert[row] for row in rows), montage


def _shows(row: Derivation, cause: Derivation) -> bool:
    """Whether ``row`` is the derivation ``cause``, or is derived from the single channel ``cause``."""
    if cause.reference is None:
        return cause.channel in (row.channel, row.reference)
    return (row.channel, row.reference) == (cause.channel, cause.reference)


def _find_mains(traces: Floats, rate: float) -> float | None:
    """The mains frequency, if it stands far out of the spectrum in any trace."""
    differences = np.nan_to_num(np.diff(traces, axis=0))
    power = np.abs(np.fft.rfft(differences, axis=0)) ** 2
    frequencies = np.fft.rfftfreq(len(differences), 1 / rate)
    total = power[frequencies < 70].sum(axis=0) + 1e-30

    def largest_fraction(mains: float) -> float:
        return float((power[np.abs(frequencies - mains) < 0.5].sum(axis=0) / total).max())

    strongest = max(_MAINS_HZ, key=largest_fraction)
    return strongest if largest_fraction(strongest) > _MAINS_FRACTION else None


def _row_spacing(page: EegPage) -> float:
    """The microvolts between rows at which the larger traces just touch, or 0 without a signal.

    It also leaves room for the rows that raised the alert, however few they are. Bad rows do not count.
    """
    amplitudes = np.quantile(np.abs(np.nan_to_num(page.traces)), 0.98, axis=0) * np.logical_not(page.is_bad)
    for_most_rows = 1.8 * float(np.quantile(amplitudes, 0.7))
    for_alert_rows = 0.9 * float(amplitudes.max(where=page.raised_alert, initial=0))
    needed = max(for_most_rows, for_alert_rows)
    return needed if needed >= 1e-12 else 0.0


def _draw_page(page: EegPage, spacing: float, event: Event, clock: Clock) -> Picture:
    stop = page.start + _PAGE_SECONDS
    starts_chain = [False, *(_is_new_chain(above, row) for above, row in pairwise(page.rows))]
    positions = np.arange(len(page.rows)) + _CHAIN_GAP_ROWS * np.cumsum(starts_chain)
    height = max(1.7, 0.245 * (positions[-1] + 2 * _MARGIN_ROWS))
    figure, (panel,) = drawing.stacked_panels([height], gap=0.25)
    _draw_traces(panel, page, positions, spacing)
    full_height = panel.get_xaxis_transform()
    whole_seconds = np.arange(math.ceil(page.start), stop)
    panel.vlines(whole_seconds, 0, 1, transform=full_height, color=LIGHT.grid, lw=0.5, zorder=1)
    is_missing = np.isnan(page.traces).all(axis=1).tolist()
    panel.fill_between(page.times, 0, 1, is_missing, transform=full_height, color=NO_DATA_COLOUR, lw=0)
    _mark_event(panel, event, page.start, stop)
    _draw_scale_bar(panel, stop, positions[-1], f"{spacing:g} {page.unit}")
    drawing.time_axis([panel], clock, page.start, stop)
    caption = f"{page.description}; negative up; {spacing:g} {page.unit} between rows, as on each page of this event."
    if any(page.raised_alert):
        caption += " ● raised the alert."
    if any(page.is_bad):
        caption += " A grey row has an electrode that is marked as bad."
    if page.unit != "µV":
        caption += " The source does not say its unit."
    if (np.abs(page.traces) > _CLIP_ROWS * spacing).any():
        caption += " The largest waves are clipped."
    return drawing.render(figure, f"EEG: {page.title.lower()}", caption, use_palette=True)


def _draw_traces(panel: Axes, page: EegPage, positions: Floats, spacing: float) -> None:
    colours = ["silver" if bad else LIGHT.of_side(row.side) for row, bad in zip(page.rows, page.is_bad, strict=True)]
    for row, position, trace, colour in zip(page.rows, positions, page.traces.T, colours, strict=True):
        deflection = (trace / spacing).clip(-_CLIP_ROWS, _CLIP_ROWS)
        lines = panel.plot(page.times, position + deflection, color=colour, lw=0.5)
        numbers.record(panel, row.label, page.times, trace, instead_of=lines)
    # The axis points down, so that the first row is on top and negative is up.
    panel.set_ylim(positions[-1] + _MARGIN_ROWS, -_MARGIN_ROWS)
    marks = [" ●" if raised else "" for raised in page.raised_alert]
    panel.set_yticks(positions, [one_line(row.label, 11) + mark for row, mark in zip(page.rows, marks, strict=True)])
    for label, row in zip(panel.get_yticklabels(), page.rows, strict=True):
        label.set(color=LIGHT.of_side(row.side), fontsize=7.5)
    panel.tick_params(axis="y", length=0)
    panel.spines["left"].set_visible(False)


def _is_new_chain(above: Derivation, row: Derivation) -> bool:
    return above.side != row.side if row.reference is None else above.reference != row.channel


def _is_end_known(event: Event) -> bool:
    return event.alert is None or event.verdict.end is not None or not why_end_unseen(event)


def _mark_event(panel: Axes, event: Event, start: float, stop: float) -> None:
    """Draw a labelled line at each time of the event that lies on the page. Those of the reader are green."""
    marks = []
    if alert := event.alert:
        marks += [(event.start, "estimated onset ", "right", "--"), (alert.time, " alert", "left", "-")]
        if not why_end_unseen(event) and event.stop > alert.time + 1:
            marks.append((event.stop, " estimated end", "left", "--"))
    full_height = panel.get_xaxis_transform()
    for time, label, alignment, line_style in marks:
        if start <= time <= stop:
            panel.axvline(time, color=LIGHT.accent, lw=1, ls=line_style)
            panel.text(time, 1.005, label, transform=full_height, ha=alignment, va="bottom", color=LIGHT.accent)
    for moved, label in ((event.verdict.onset, " reviewed onset"), (event.verdict.end, " reviewed end")):
        if event.verdict.is_accepted and moved is not None and start <= moved <= stop:
            panel.axvline(moved, color=LIGHT.good, lw=1.4)
            panel.text(moved, 0.995, label, transform=full_height, va="top", color=LIGHT.good, weight="bold")


def _draw_scale_bar(panel: Axes, stop: float, bottom: float, label: str) -> None:
    """Draw a bar in the right margin that is one row high and one second long."""
    left = stop + 0.3
    bar = panel.plot([left, left, left + 1], [bottom - 1, bottom, bottom], color=LIGHT.text, lw=1.2, clip_on=False)
    numbers.record(panel, label, (), (), instead_of=bar)
    panel.annotate(label, (left, bottom - 0.5), (4, 1), textcoords="offset points", va="center", annotation_clip=False)
    panel.annotate(
        "1 s", (left + 0.5, bottom), (0, -11), textcoords="offset points", ha="center", annotation_clip=False
    )
