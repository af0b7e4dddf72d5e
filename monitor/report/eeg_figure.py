"""Pages of EEG as a clinician reads them: bipolar where the labels allow, negative up, left blue and right red."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.montage import Derivation, Montage
from entrowatch.monitor.report import drawing
from entrowatch.monitor.report.drawing import NO_DATA, Picture
from entrowatch.monitor.report.episodes import Episode
from entrowatch.monitor.report.samples import Samples
from entrowatch.monitor.report.text import visible
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.rows import BIPOLAR, REFERENTIAL, montages_for, rows_of
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.streamer.items import StreamInfo

PAGE = 15.0
"""Seconds."""
_MOST_ROWS = 26
_FEWEST_PAIRS = 4
_MARGIN, _REACH = 1.5, 2.5
"""In rows: the room above and below the traces, and how far one may leave its own before it is clipped."""
_FASTEST_DRAWN = 500.0
_MAINS = (50.0, 60.0)


@dataclass(frozen=True, eq=False)
class Page:
    title: str
    start: float
    rows: tuple[Derivation, ...]
    marked: tuple[bool, ...]
    """Per row: whether it raised the alert."""
    times: Floats
    traces: Floats
    """(samples, rows)"""
    info: StreamInfo
    unit: str
    description: str


def page_starts(episode: Episode, end: float, most: int) -> dict[str, float]:
    """The pages worth showing, by title: as many as ``most`` allows of the alert, onset, end and middle."""
    alert, latest = episode.raised.time, max(0.0, end - PAGE)
    if alert - episode.start <= PAGE - 3:
        starts = {"Onset and alert": episode.start - min(4, (PAGE - (alert - episode.start)) / 2)}
    else:
        starts = {"Alert": alert + 5 - PAGE, "Onset": episode.start - 4}
    middle, last = (alert + episode.stop - PAGE) / 2, episode.stop + 5 - PAGE
    if not episode.unseen_end and episode.stop > max(starts.values()) + PAGE:
        starts["End"] = last
    if middle > alert + PAGE / 2 and episode.is_seizure:
        starts["Middle"] = middle
    chosen = {min(max(0.0, start), latest): title for title, start in list(starts.items())[:most][::-1]}
    return {chosen[start]: start for start in sorted(chosen)}


def read_page(samples: Samples, title: str, start: float, alert: Alert) -> Page | None:
    """None if there are no samples, or none that can be trusted."""
    samples.verify(start + PAGE / 2)
    stop = start + PAGE
    # Across a change of channels, those that raised the alert are the ones to show.
    info = samples.info_at(min(max(start, alert.time - 0.1), stop - 0.1), stop) or samples.info_at(start, stop)
    if info is None:
        return None
    names, rate = info.channel_names, info.sampling_frequency
    rows, marked, montage = _choose_rows(names, alert)
    used = sorted({index for row in rows for index in (row.channel, row.reference) if index is not None})
    first = start - Filters().settling
    raw = dict(zip(used, samples.read(info, [names[index] for index in used], first, stop).T, strict=True))
    derived = np.column_stack([raw[r.channel] - (0 if r.reference is None else raw[r.reference]) for r in rows])
    filters = Filters(notch=_mains_in(derived, rate))
    stride = math.ceil(rate / _FASTEST_DRAWN / 2)
    traces = RunningFilter(filters, rate, len(rows)).process(derived)
    times = (round(first * rate) + np.arange(len(traces), dtype=np.float64)) / rate
    shown = slice(int(np.searchsorted(times, start)), None, stride)
    words = [montage, f"high-pass {filters.high_pass:g} Hz"]
    words += [f"low-pass {filters.low_pass:g} Hz"] if filters.low_pass and filters.low_pass < rate / 2 else []
    words += [f"notch {filters.notch:g} Hz"] if filters.notch else []
    unit = "µV" if all(info.channels[index].scale for index in used) else "units"
    return Page(title, start, rows, marked, times[shown], traces[shown], info, unit, ", ".join(words))


def draw_pages(pages: Sequence[Page], episode: Episode, clock: Clock) -> list[Picture]:
    """All at the sensitivity of the first that has a signal, except any that is too large for it."""
    spacings = [_spacing(page) for page in pages]
    usual = next(filter(None, spacings), 100.0)
    spacings = [spacing if spacing >= 1.5 * usual else usual for spacing in spacings]
    return [_draw(page, spacing, episode, clock) for page, spacing in zip(pages, spacings, strict=True)]


def _choose_rows(names: tuple[str, ...], alert: Alert) -> tuple[tuple[Derivation, ...], tuple[bool, ...], str]:
    """The usual montage, and below it whatever else raised the alert. Of too many rows, those are kept first."""
    bipolar = BIPOLAR in montages_for(names) and len(rows_of(names, BIPOLAR)) >= _FEWEST_PAIRS
    rows = list(rows_of(names, BIPOLAR if bipolar else REFERENTIAL))
    if derivations := alert.values.get("derivations"):
        causes = [row for row in Montage(names, bipolar=True).derivations if row.label in derivations]
    else:
        causes = [Derivation(name, index) for index, name in enumerate(names) if name in alert.channels]

    def shows(row: Derivation, cause: Derivation) -> bool:
        ends = (row.channel, row.reference)
        return ends == (cause.channel, cause.reference) or (cause.reference is None and cause.channel in ends)

    usual = len(rows)
    rows += [cause for cause in causes if not any(shows(row, cause) for row in rows)]
    marked = [any(shows(row, cause) for cause in causes) for row in rows]
    kept = sorted(sorted(range(len(rows)), key=lambda n: n >= usual if bipolar else not marked[n])[:_MOST_ROWS])
    left_out = len(names) - len({index for n in kept for index in (rows[n].channel, rows[n].reference)} - {None})
    montage = ("Longitudinal bipolar" if bipolar else "As recorded") + f" ({left_out} channels not shown)" * bool(
        left_out
    )
    return tuple(rows[n] for n in kept), tuple(marked[n] for n in kept), montage


def _mains_in(traces: Floats, rate: float) -> float | None:
    """The mains frequency, if it stands far out of the spectrum in any trace."""
    changes = np.nan_to_num(np.diff(traces, axis=0))
    power, frequencies = np.abs(np.fft.rfft(changes, axis=0)) ** 2, np.fft.rfftfreq(len(changes), 1 / rate)
    total = power[frequencies < 70].sum(axis=0) + 1e-30
    shares = {mains: (power[np.abs(frequencies - mains) < 0.5].sum(axis=0) / total).max() for mains in _MAINS}
    return max(shares, key=shares.__getitem__) if max(shares.values()) > 0.25 else None


def _spacing(page: Page) -> float:
    """The round number of microvolts between rows at which the larger traces just touch; 0 without a signal.

    It also leaves room for the rows that raised the alert, however few they are.
    """
    sizes = np.quantile(np.abs(np.nan_to_num(page.traces)), 0.98, axis=0)
    wanted = max(1.8 * float(np.quantile(sizes, 0.7)), 0.9 * float(sizes.max(where=page.marked, initial=0)))
    if wanted < 1e-12:
        return 0.0
    decade = 10.0 ** math.floor(math.log10(wanted))
    return next(decade * factor for factor in (1, 1.5, 2, 3, 5, 7, 10) if decade * factor >= wanted)


def _draw(page: Page, spacing: float, episode: Episode, clock: Clock) -> Picture:
    rows, stop = page.rows, page.start + PAGE
    breaks = [n > 0 and _is_new_chain(rows[n - 1], row) for n, row in enumerate(rows)]
    places = np.arange(len(rows)) + 0.45 * np.cumsum(breaks)
    figure, (panel,) = drawing.stack([max(1.7, 0.245 * (places[-1] + 3))], gap=0.25)
    # The axis points down, so that the first row is on top, and negative is up.
    for row, place, trace in zip(rows, places, page.traces.T, strict=True):
        panel.plot(page.times, place + (trace / spacing).clip(-_REACH, _REACH), color=LIGHT.of_side(row.side), lw=0.5)
    panel.set_ylim(places[-1] + _MARGIN, -_MARGIN)
    panel.set_yticks(
        places, [visible(row.label, 11) + " ●" * mark for row, mark in zip(rows, page.marked, strict=True)]
    )
    for label, row in zip(panel.get_yticklabels(), rows, strict=True):
        label.set(color=LIGHT.of_side(row.side), fontsize=7.5)
    panel.tick_params(axis="y", length=0)
    panel.spines["left"].set_visible(False)
    across = panel.get_xaxis_transform()
    seconds = np.arange(math.ceil(page.start), stop)
    panel.vlines(seconds, 0, 1, transform=across, color=LIGHT.grid, lw=0.5, zorder=1)
    panel.fill_between(
        page.times, 0, 1, np.isnan(page.traces).all(axis=1).tolist(), transform=across, color=NO_DATA, lw=0
    )
    _mark_moments(panel, episode, page.start, stop)
    _scale_bar(panel, stop, places[-1], f"{spacing:g} {page.unit}")
    drawing.time_axis([panel], clock, page.start, stop)
    caption = f"{page.description}; negative up; {spacing:g} {page.unit} between rows. ● raised the alert."
    caption += " The source does not say its unit." * (page.unit != "µV")
    caption += " The largest waves are clipped." * bool((np.abs(page.traces) > _REACH * spacing).any())
    return drawing.picture(figure, f"EEG: {page.title.lower()}", caption, small=True)


def _is_new_chain(above: Derivation, row: Derivation) -> bool:
    return above.side != row.side if row.reference is None else above.reference != row.channel


def _mark_moments(panel: Axes, episode: Episode, start: float, stop: float) -> None:
    moments = [(episode.start, "estimated onset ", "right"), (episode.raised.time, " alert", "left")]
    if not episode.unseen_end and episode.stop > episode.raised.time + 1:
        moments.append((episode.stop, " estimated end", "left"))
    for time, text, align in moments:
        if start <= time <= stop:
            panel.axvline(time, color=LIGHT.accent, lw=1, ls="-" if text == " alert" else "--")
            panel.text(
                time, 1.005, text, transform=panel.get_xaxis_transform(), ha=align, va="bottom", color=LIGHT.accent
            )


def _scale_bar(panel: Axes, stop: float, place: float, text: str) -> None:
    """One row high and one second long, in the margin."""
    left = stop + 0.3
    panel.plot([left, left, left + 1], [place - 1, place, place], color=LIGHT.text, lw=1.2, clip_on=False)
    panel.annotate(text, (left, place - 0.5), (4, 1), textcoords="offset points", va="center", annotation_clip=False)
    panel.annotate("1 s", (left + 0.5, place), (0, -11), textcoords="offset points", ha="center", annotation_clip=False)
