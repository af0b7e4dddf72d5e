"""The figures of Blanco et al. 1995: band dynamics, phase portraits, and lag correlation between channels."""

import math
from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from entrowatch.monitor.measures.bands import exceeds_nyquist
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.gabor_spectra import whole_range
from entrowatch.monitor.measures.live import gabor
from entrowatch.monitor.measures.offline.gabor import HOP_SECONDS, BandDynamics, gabor_dynamics
from entrowatch.monitor.measures.offline.lags import lag_correlation, phase_portrait
from entrowatch.monitor.measures.offline.resampling import resample
from entrowatch.monitor.report import drawing
from entrowatch.monitor.report.drawing import BAND_COLOURS, GABOR_RATE_HZ, Picture
from entrowatch.monitor.report.phases import Focus
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.viewmodel.events import why_end_unseen
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.text import one_line
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.streamer.electrodes import position
from entrowatch.streamer.items import StreamInfo

DYNAMICS_TITLE = "Gabor band dynamics"
_MAX_MAP_CHANNELS = 32
_BANDS_IN_DETAIL = 3
"""The deviations of this many bands are drawn and correlated, from the first on."""
_MAX_LAG_SECONDS = 10.0
_PORTRAIT_SECONDS = 7.0
_MIN_SIGNAL_SECONDS = 8.0
_MAX_VALUES_PER_SECOND = 1 << 14
"""Channels are read in groups of at most this many values a second, which bounds the memory before resampling."""


def read_signals(samples: RunSamples, info: StreamInfo, focus: Focus) -> dict[str, Floats]:
    """The focus's stretch at ``GABOR_RATE_HZ``, of its channel, that channel's partners and a choice of the others."""
    names = [row.label for row in by_side(info.channel_names)]
    for_map = names[:: math.ceil(len(names) / _MAX_MAP_CHANNELS)]
    wanted = {focus.channel, *_partners(focus.channel, names).values(), *for_map}
    names = [name for name in names if name in wanted]
    group_size = max(1, int(_MAX_VALUES_PER_SECOND / info.sampling_frequency))
    signals: dict[str, Floats] = {}
    for first in range(0, len(names), group_size):
        group = names[first : first + group_size]
        raw = samples.read(info, group, focus.start, focus.stop)
        signals.update(zip(group, resample(raw, info.sampling_frequency, GABOR_RATE_HZ).T, strict=True))
    return signals


def draw_figures(
    signals: Mapping[str, Floats], source_rate: float, unit: str, focus: Focus, settings: gabor.Settings
) -> list[Picture]:
    """The three figures of the result of ``read_signals``, or none if the focus's channel has too few samples."""
    signal = signals[focus.channel]
    if np.isfinite(signal).sum() < _MIN_SIGNAL_SECONDS * GABOR_RATE_HZ:
        return []
    portraits = _draw_portraits(signal, unit, focus)
    chosen = settings.bands_in_force
    is_lost = exceeds_nyquist(chosen, min(source_rate, GABOR_RATE_HZ))
    bands = {name: chosen[name] for name, lost in zip(chosen, is_lost, strict=True) if not lost}
    if not bands:
        return [portraits]
    dynamics = {
        channel: gabor_dynamics(signals[channel], GABOR_RATE_HZ, settings.width, HOP_SECONDS, bands=bands)
        for channel in signals
    }
    return [
        _draw_dynamics(signal, dynamics[focus.channel], unit, focus),
        portraits,
        _draw_lag_correlation(dynamics, focus),
    ]


def _partners(channel: str, names: list[str]) -> dict[str, str]:
    """The channels to correlate ``channel`` with, by their role: the contralateral one, and the farthest other one.

    If the positions of the electrodes are not known, they are the first two other channels.
    """
    others = [name for name in names if name != channel]
    own_position = position(channel)
    positions = {name: place for name in others if (place := position(name))}
    if own_position is None or not positions:
        return dict(zip(("another channel", "a third channel"), others, strict=False))
    x, y = own_position
    partners = {}
    other_side = [name for name in positions if positions[name][0] * x < 0]
    if other_side:
        partners["contralateral"] = min(other_side, key=lambda name: math.dist(positions[name], (-x, y)))
        del positions[partners["contralateral"]]
    if positions:
        partners["distant"] = max(positions, key=lambda name: math.dist(positions[name], own_position))
    return partners


def _draw_dynamics(signal: Floats, dynamics: BandDynamics, unit: str, focus: Focus) -> Picture:
    in_detail = list(dynamics.bands)[:_BANDS_IN_DETAIL]
    figure, panels = drawing.stacked_panels([0.9, 1.4, 1.0, 1.2, *[0.45] * len(in_detail)])
    eeg, spectrogram, power, frequency, *deviations = panels
    sample_times = focus.start + np.arange(len(signal)) / GABOR_RATE_HZ
    eeg.plot(sample_times, signal - np.nanmedian(signal), color=LIGHT.text, lw=0.3)
    eeg.invert_yaxis()
    eeg.set(title=f"{one_line(focus.channel, 40)} as recorded, negative up", ylabel=unit)
    drawing.spectrogram(spectrogram, signal, focus.start, unit)
    spectrogram.set_title("Gabor spectrogram")
    times = focus.start + dynamics.times
    for index, (band, colour) in enumerate(zip(dynamics.bands, cycle(BAND_COLOURS))):
        power.plot(times, dynamics.share[:, index], color=colour, label=band, lw=0.7)
        frequency.plot(times, dynamics.mean[:, index], color=colour, label=f"{band} mean", lw=0.7)
        frequency.plot(times, dynamics.peak[:, index], ".", color=colour, label=f"{band} peak", markersize=1)
    power.set(title="Share of the power", ylim=(0, 1))
    drawing.legend(power)
    frequency.set(title="Mean frequency (lines) and peak frequency (dots) of each band", ylabel="Hz")
    frequency.set_ylim(0, whole_range(dynamics.bands)[1])
    for index, (panel, band) in enumerate(zip(deviations, in_detail, strict=True)):
        panel.plot(times, dynamics.normalised_deviation[:, index], color=BAND_COLOURS[index], lw=0.7)
        panel.set(title=f"Monofrequency deviation of {band}, over its largest value", ylim=(0, 1))
    for panel in (eeg, power, frequency, *deviations):
        drawing.shade_phases(panel, focus.phases)
    drawing.phase_legend(figure, focus.phases)
    drawing.time_axis(panels, focus.clock, focus.start, focus.stop)
    caption = (
        "A deviation that stays near 0 is an engagement: the band has locked to one frequency (Blanco et al. 1995)."
    )
    return drawing.render(figure, DYNAMICS_TITLE, caption)


def _portrait_starts(focus: Focus) -> list[tuple[str, float]]:
    """The title and the run time of each portrait: around the seizure, or else spread evenly over the stretch."""
    seizure = focus.seizure
    if seizure is None:
        return [("From", float(start)) for start in np.linspace(focus.start, focus.stop - _PORTRAIT_SECONDS, 4)]
    before = seizure.start - 2 * _PORTRAIT_SECONDS
    stop = min(seizure.stop, focus.stop)
    shows_end = stop == seizure.stop and not (seizure.alert and why_end_unseen(seizure))
    starts = [("Before", before)] if before >= focus.start else []
    starts.append(("Start", seizure.start))
    starts.append(("Middle", (seizure.start + stop - _PORTRAIT_SECONDS) / 2))
    starts.append(("End" if shows_end else "Later", stop - _PORTRAIT_SECONDS))
    return starts


def _draw_portraits(signal: Floats, unit: str, focus: Focus) -> Picture:
    starts = _portrait_starts(focus)
    figure, panels = drawing.panels_in_a_row(len(starts), 2.7)
    limit = 1e-9
    for panel, (title, start) in zip(panels, starts, strict=True):
        start = max(focus.start, min(start, focus.stop - _PORTRAIT_SECONDS))
        first = round((start - focus.start) * GABOR_RATE_HZ)
        part = signal[first : first + round(_PORTRAIT_SECONDS * GABOR_RATE_HZ)]
        title += f" {focus.clock.text(start)}"
        if np.isfinite(part).any():
            centred = part - np.nanmean(part)
            points, lag = phase_portrait(centred, GABOR_RATE_HZ)
            panel.plot(*points.T, color=LIGHT.text, lw=0.4)
            limit = max(limit, float(np.nanmax(np.abs(centred))))
            title += f", τ = {1000 * lag:.0f} ms"
        panel.set(title=title, xlabel=f"x(t), {unit}", aspect="equal")
    for panel in panels:
        panel.set(xlim=(-limit, limit), ylim=(-limit, limit))
    panels[0].set_ylabel(f"x(t + τ), {unit}")
    caption = f"{_PORTRAIT_SECONDS:g} s each, on one scale. τ is a quarter period of the strongest slow rhythm."
    return drawing.render(figure, "Phase portraits", caption)


def _draw_lag_correlation(dynamics: Mapping[str, BandDynamics], focus: Focus) -> Picture:
    start, stop = focus.core
    times = focus.start + dynamics[focus.channel].times
    in_core = (times >= start) & (times <= stop)
    bands = list(dynamics[focus.channel].bands)[:_BANDS_IN_DETAIL]
    own_deviation = dynamics[focus.channel].deviation[in_core, 0]
    max_lag = max(HOP_SECONDS, min(_MAX_LAG_SECONDS, (stop - start) / 4))

    def correlate(channel: str, band: int) -> tuple[Floats, Floats]:
        return lag_correlation(own_deviation, dynamics[channel].deviation[in_core, band], HOP_SECONDS, max_lag)

    name = one_line(focus.channel, 14)
    partners = _partners(focus.channel, list(dynamics)) or {"itself": focus.channel}
    others = [channel for channel in dynamics if channel != focus.channel]
    has_map = len(others) > 2
    height = 3.6 if len(others) > 20 else 2.9
    figure, panels = drawing.panels_in_a_row(len(partners) + 1 if has_map else len(partners), height)
    for panel, (role, channel) in zip(panels, partners.items(), strict=False):
        for index, band in enumerate(bands):
            panel.plot(*correlate(channel, index), color=BAND_COLOURS[index], label=f"{bands[0]} with {band}", lw=1.2)
        panel.axhline(0, color=LIGHT.grid, lw=0.7, zorder=0)
        panel.axvline(0, color=LIGHT.grid, lw=0.7, zorder=0)
        panel.set(title=f"{name} with {one_line(channel, 14)} ({role})", xlim=(-max_lag, max_lag), ylim=(-1, 1))
    panels[0].set_ylabel("Pearson's r")
    panels[0].legend(loc="lower left")
    if has_map:
        _draw_correlation_map(panels[-1], np.array([correlate(channel, 0)[1] for channel in others]))
        drawing.channel_axis(panels[-1], others, height - 0.7)
        panels[-1].set_title(f"{bands[0].capitalize()} of {name} with each {bands[0]}")
    for panel in panels:
        panel.set_xlabel("Lag, s")
    caption = (
        f"Of the monofrequency deviations from {focus.clock.text(start)} to {focus.clock.text(stop)}. A peak at a "
        f"positive lag means that {name} changes first, not that it drives the other. Peaks also come by chance."
    )
    if not others:
        caption += " There is only one channel, so its own bands are compared."
    return drawing.render(figure, "Lag correlation", caption)


def _draw_correlation_map(panel: Axes, correlations: Floats) -> None:
    """Draw (channels, lags), with the lag of zero in the middle."""
    channels, lags = correlations.shape
    extent = -HOP_SECONDS * lags / 2, HOP_SECONDS * lags / 2, channels - 0.5, -0.5
    image = panel.imshow(correlations, "PuOr_r", aspect="auto", interpolation="nearest", extent=extent, vmin=-1, vmax=1)
    panel.figure.colorbar(image, ax=panel, label="r")
    panel.set_facecolor(drawing.NO_DATA_COLOUR)
