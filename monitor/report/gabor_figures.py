"""The figures of Blanco et al. 1995: band dynamics, phase portraits, and lag correlation between channels."""

import math
from collections.abc import Mapping

import numpy as np

from entrowatch.monitor.measures.bands import out_of_reach
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.gabor_spectra import GABOR_BANDS
from entrowatch.monitor.measures.offline.correlation import lag_correlation
from entrowatch.monitor.measures.offline.gabor import HOP, BandDynamics, gabor_dynamics
from entrowatch.monitor.measures.offline.portrait import phase_portrait
from entrowatch.monitor.report import drawing
from entrowatch.monitor.report.drawing import BAND_COLOURS, Picture
from entrowatch.monitor.report.focus import RATE, Focus
from entrowatch.monitor.report.text import visible
from entrowatch.monitor.report.trend_figures import shade
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.streamer.electrodes import position
from entrowatch.streamer.items import StreamInfo

MOST_CHANNELS = 32
_SLOW_BANDS = tuple(GABOR_BANDS)[:3]
_LONGEST_LAG = 10.0
_PORTRAIT_SECONDS = 7.0
_RAW_VALUES_A_SECOND = 1 << 14
_SHORTEST = 8.0


def channel_groups(channel: str, info: StreamInfo) -> list[list[str]]:
    """The channels that the figures need, in groups small enough to be read at the source's rate."""
    names = [row.label for row in by_side(info.channel_names)]
    wanted = {channel, *partners(channel, names).values(), *names[:: math.ceil(len(names) / MOST_CHANNELS)]}
    names, size = (
        [name for name in names if name in wanted],
        max(1, int(_RAW_VALUES_A_SECOND / info.sampling_frequency)),
    )
    return [names[first : first + size] for first in range(0, len(names), size)]


def partners(channel: str, names: list[str]) -> dict[str, str]:
    """By role: the channel across the head, and the farthest other one. Without places, the next channels."""
    others, here = [name for name in names if name != channel], position(channel)
    places = {name: place for name in others if (place := position(name))}
    if here is None or not places:
        return dict(zip(("another channel", "a third channel"), others, strict=False))
    found = {}
    if opposite := [name for name, place in places.items() if place[0] * here[0] < 0]:
        found["contralateral"] = min(opposite, key=lambda name: math.dist(places[name], (-here[0], here[1])))
        del places[found["contralateral"]]
    return found | ({"distant": max(places, key=lambda name: math.dist(places[name], here))} if places else {})


def pictures(signals: Mapping[str, Floats], source_rate: float, unit: str, focus: Focus) -> list[Picture]:
    """``signals`` are at ``RATE`` from the focus's start."""
    signal = signals[focus.channel]
    if np.isfinite(signal).sum() < _SHORTEST * RATE:
        return []
    dynamics = {name: gabor_dynamics(each, RATE) for name, each in signals.items()}
    bands = [band for band, lost in zip(GABOR_BANDS, out_of_reach(GABOR_BANDS, source_rate), strict=True) if not lost]
    return [
        _dynamics(signal, dynamics[focus.channel], bands, unit, focus),
        _portraits(signal, unit, focus),
        _lags(dynamics, focus),
    ]


def _dynamics(signal: Floats, found: BandDynamics, bands: list[str], unit: str, focus: Focus) -> Picture:
    figure, panels = drawing.stack([0.9, 1.4, 1.0, 1.2, *[0.45] * len(_SLOW_BANDS)])
    times = focus.start + found.times
    panels[0].plot(focus.start + np.arange(len(signal)) / RATE, signal - np.nanmedian(signal), color=LIGHT.text, lw=0.3)
    panels[0].invert_yaxis()
    panels[0].set(title=f"{visible(focus.channel, 40)} as recorded, negative up", ylabel=unit)
    drawing.spectrogram(panels[1], signal, RATE, focus.start, unit)
    panels[1].set_title("Gabor spectrogram")
    for n, (band, colour) in enumerate(zip(bands, BAND_COLOURS, strict=False)):
        panels[2].plot(times, found.share[:, n], color=colour, label=band, lw=0.7)
        panels[3].plot(times, found.mean[:, n], color=colour, lw=0.7)
        panels[3].plot(times, found.peak[:, n], ".", color=colour, markersize=1)
    panels[2].set(title="Share of the power", ylim=(0, 1))
    drawing.legend(panels[2])
    panels[3].set(title="Mean frequency (lines) and peak frequency (dots) of each band", ylabel="Hz", ylim=(0, 30))
    for n, (panel, band) in enumerate(zip(panels[4:], _SLOW_BANDS, strict=True)):
        panel.plot(times, found.normalised_deviation[:, n], color=BAND_COLOURS[n], lw=0.7)
        panel.set(title=f"Monofrequency deviation of {band}, over its largest value", ylim=(0, 1))
    for panel in (panels[0], *panels[2:]):
        shade(panel, focus.seizures)
    drawing.time_axis(panels, focus.clock, focus.start, focus.stop)
    caption = (
        "A deviation that stays near 0 is an engagement: the band has locked to one frequency (Blanco et al. 1995)."
    )
    return drawing.picture(figure, "Gabor band dynamics", caption)


def _portraits(signal: Floats, unit: str, focus: Focus) -> Picture:
    length, latest = _PORTRAIT_SECONDS, focus.stop - _PORTRAIT_SECONDS
    if seizure := focus.seizure:
        stop = min(seizure.stop, focus.stop)
        starts = [("Before", seizure.start - 2 * length), ("Start", seizure.start)]
        starts += [
            ("Middle", (seizure.start + stop - length) / 2),
            ("End" if stop == seizure.stop and not seizure.unseen_end else "Later", stop - length),
        ]
        starts = [(title, start) for title, start in starts if title != "Before" or start >= focus.start]
    else:
        starts = [("From", float(start)) for start in np.linspace(focus.start, latest, 4)]
    figure, panels = drawing.row(len(starts), 2.7)
    reach = 1e-9
    for panel, (title, start) in zip(panels, starts, strict=True):
        start = max(focus.start, min(start, latest))
        part = signal[round((start - focus.start) * RATE) :][: round(length * RATE)]
        title = f"{title} {focus.clock.text(start)}"
        if np.isfinite(part).any():
            points, lag = phase_portrait(part - np.nanmean(part), RATE)
            panel.plot(*points.T, color=LIGHT.text, lw=0.4)
            reach, title = (
                max(reach, float(np.nanmax(np.abs(part - np.nanmean(part))))),
                f"{title}, τ = {1000 * lag:.0f} ms",
            )
        panel.set(title=title, xlabel=f"x(t), {unit}", aspect="equal")
    for panel in panels:
        panel.set(xlim=(-reach, reach), ylim=(-reach, reach))
    panels[0].set_ylabel(f"x(t + τ), {unit}")
    caption = f"{length:g} s each, on one scale. τ is a quarter period of the strongest slow rhythm."
    return drawing.picture(figure, "Phase portraits", caption)


def _lags(dynamics: Mapping[str, BandDynamics], focus: Focus) -> Picture:
    own, (start, stop) = dynamics[focus.channel], focus.core
    within = (focus.start + own.times >= start) & (focus.start + own.times <= stop)
    longest, name = max(HOP, min(_LONGEST_LAG, (stop - start) / 4)), visible(focus.channel, 14)

    def correlate(channel: str, band: int) -> tuple[Floats, Floats]:
        return lag_correlation(own.deviation[within, 0], dynamics[channel].deviation[within, band], HOP, longest)

    chosen = partners(focus.channel, list(dynamics)) or {"itself": focus.channel}
    others = [channel for channel in dynamics if channel != focus.channel]
    height = 3.6 if len(others) > 20 else 2.9
    figure, panels = drawing.row(len(chosen) + (len(others) > 2), height)
    for panel, (role, channel) in zip(panels, chosen.items(), strict=False):
        for n, band in enumerate(_SLOW_BANDS):
            panel.plot(*correlate(channel, n), color=BAND_COLOURS[n], label=f"delta with {band}", lw=1.2)
        panel.axhline(0, color=LIGHT.grid, lw=0.7, zorder=0)
        panel.axvline(0, color=LIGHT.grid, lw=0.7, zorder=0)
        panel.set(title=f"{name} with {visible(channel, 14)} ({role})", xlim=(-longest, longest), ylim=(-1, 1))
    panels[0].set_ylabel("Pearson's r")
    panels[0].legend(loc="lower left")
    if len(others) > 2:
        grid = np.array([correlate(channel, 0)[1] for channel in others])
        edge = HOP * grid.shape[1] / 2
        extent = -edge, edge, len(others) - 0.5, -0.5
        image = panels[-1].imshow(
            grid, "PuOr_r", aspect="auto", interpolation="nearest", extent=extent, vmin=-1, vmax=1
        )
        figure.colorbar(image, ax=panels[-1], label="r")
        drawing.channel_axis(panels[-1], others, height - 0.7)
        panels[-1].set(title=f"Delta of {name} with each delta", facecolor=drawing.NO_DATA)
    for panel in panels:
        panel.set_xlabel("Lag, s")
    caption = (
        f"Of the monofrequency deviations from {focus.clock.text(start)} to {focus.clock.text(stop)}. A peak at a "
        f"positive lag means that {name} changes first, not that it drives the other. Peaks also come by chance."
    )
    caption += " There is only one channel, so its own bands are compared." * (not others)
    return drawing.picture(figure, "Lag correlation", caption)
