"""The figures of docs/validation.md. They show derived measures only, never the recordings' samples."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from entrowatch.methods import continuous_energies, erp_energies
from entrowatch.monitor.figures import figure_style
from entrowatch.monitor.measures.compiled import Floats
from validation.evoked import RESPONSE_ONSET_SECONDS, RESPONSE_RATE_HZ, subtract_baseline
from validation.rows import TimeSeries
from validation.seizure import SeizureMeasures

_BLUE = "#0072b2"
_ORANGE = "#d55e00"
_SEIZURE_SECONDS = (80, 155)
_RECORDING_SECONDS = 180
_SEIZURE_PANEL_TITLES = {
    "delta": "Share of 0.8–3.2 Hz",
    "entropy": "Entropy",
    "complexity": "Complexity",
    "wideband_entropy": "Entropy of six octaves",
    "cwt_entropy": "Continuous wavelet entropy",
    "gabor_theta_engagement": "Engagement of theta, s",
    "leader_complexity": "Leader complexity",
    "holder": "Hölder exponent",
}


def draw_figures(folder: Path, seizure: SeizureMeasures, response: Floats) -> None:
    """Write the three figures into ``folder``."""
    folder.mkdir(exist_ok=True)
    with figure_style():
        _save(_seizure_figure(seizure), folder / "validation-seizure.png")
        _save(_leaders_figure(seizure), folder / "validation-leaders.png")
        _save(_response_figure(response), folder / "validation-erp.png")


def _save(figure: Figure, path: Path) -> None:
    """Save with a small palette, which keeps the repository small."""
    file = io.BytesIO()
    figure.savefig(file, dpi=80)
    with Image.open(file) as image:
        image.convert("RGB").quantize(48, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def _plot_two_series(axes: Axes, title: str, lines: dict[str, TimeSeries]) -> None:
    """Plot two labelled series over the seizure's recording, with the first in front."""
    axes.axvspan(*_SEIZURE_SECONDS, color="0.92", label="seizure")
    for (label, series), colour, zorder in zip(lines.items(), (_BLUE, _ORANGE), (3, 2), strict=True):
        axes.plot(series.times, series.values, color=colour, linewidth=1, label=label, zorder=zorder)
    axes.set(title=title, xlim=(0, _RECORDING_SECONDS))


def _seizure_figure(seizure: SeizureMeasures) -> Figure:
    figure = Figure((10, 7.5), layout="constrained")
    panels = figure.subplots(4, 2, sharex=True)
    for axes, (name, title) in zip(panels.flat, _SEIZURE_PANEL_TITLES.items(), strict=True):
        _plot_two_series(axes, title, {"offline": seizure.offline[name], "live": seizure.live[name]})
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.supxlabel("Seconds", fontsize="medium")
    return figure


def _leaders_figure(seizure: SeizureMeasures) -> Figure:
    figure = Figure((10, 3.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    modes = (
        ("offline", seizure.offline, seizure.offline_without_seizure),
        ("live", seizure.live, seizure.live_without_seizure),
    )
    for axes, (mode, series, without_seizure) in zip(panels, modes, strict=True):
        lines = {"as recorded": series["leader_entropy"], "seizure cut out": without_seizure}
        _plot_two_series(axes, f"Leader entropy, {mode}", lines)
        axes.set(xlabel="Seconds", ylim=(0, 1))
    panels[1].legend(loc="lower left", frameon=False)
    return figure


def _response_figure(response: Floats) -> Figure:
    figure = Figure((10, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    response = subtract_baseline(response)
    discrete = erp_energies(response, RESPONSE_RATE_HZ, RESPONSE_ONSET_SECONDS)
    continuous = continuous_energies(response, RESPONSE_RATE_HZ, onset=RESPONSE_ONSET_SECONDS)
    left.step(discrete.times, discrete.entropy, where="mid", color=_BLUE, label="entropy")
    left.step(discrete.times, discrete.shares[:, 0], where="mid", color=_ORANGE, label="share of delta")
    right.plot(continuous.times, continuous.entropy, color=_BLUE, label="Shannon")
    right.plot(continuous.times, continuous.tsallis(2), color=_ORANGE, label="Tsallis, q = 2")
    for axes, title in ((left, "Quadratic spline, 128 ms windows"), (right, "Continuous wavelet")):
        axes.axvline(0, color="0.6", linewidth=1)
        axes.set(title=title, xlabel="Seconds from the stimulus", ylim=(0, 1.05))
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=2, frameon=False)
    return figure
