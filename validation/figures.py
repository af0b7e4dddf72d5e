"""The figures. They show derived measures only, never the recordings' samples."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from entrowatch.methods import continuous_energies, erp_energies
from entrowatch.monitor.measures.compiled import Floats
from validation.evoked import ONSET, RATE
from validation.rows import Series
from validation.seizure import Seizure

_BLUE, _ORANGE = "#0072b2", "#d55e00"
_PANELS = {
    "delta": "Share of 0.8–3.2 Hz",
    "entropy": "Entropy",
    "complexity": "Complexity",
    "wideband_entropy": "Entropy of six octaves",
    "cwt_entropy": "Continuous wavelet entropy",
    "gabor_theta_engagement": "Engagement of theta, s",
    "leader_complexity": "Leader complexity",
    "holder": "Hölder exponent",
}


def draw_figures(folder: Path, seizure: Seizure, response: Floats) -> None:
    folder.mkdir(exist_ok=True)
    for name, figure in (("seizure", _seizure(seizure)), ("leaders", _leaders(seizure)), ("erp", _response(response))):
        drawn = io.BytesIO()
        figure.savefig(drawn, dpi=80)
        with Image.open(drawn) as image:
            image.convert("RGB").quantize(48, Image.Quantize.FASTOCTREE).save(
                folder / f"validation-{name}.png", optimize=True
            )


def _over_time(axes: Axes, title: str, lines: dict[str, Series]) -> None:
    axes.axvspan(80, 155, color="0.92", label="seizure")
    for (label, series), colour in zip(lines.items(), (_BLUE, _ORANGE), strict=True):
        axes.plot(
            series.times, series.values, color=colour, linewidth=1, label=label, zorder=3 if colour == _BLUE else 2
        )
    axes.set(title=title, xlim=(0, 180))


def _seizure(seizure: Seizure) -> Figure:
    figure = Figure((10, 7.5), layout="constrained")
    panels = figure.subplots(4, 2, sharex=True)
    for axes, (name, title) in zip(panels.flat, _PANELS.items(), strict=True):
        _over_time(axes, title, {"offline": seizure.offline[name], "live": seizure.live[name]})
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.supxlabel("Seconds", fontsize="medium")
    return figure


def _leaders(seizure: Seizure) -> Figure:
    figure = Figure((10, 3.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    forms = ("offline", seizure.offline, seizure.offline_without), ("live", seizure.live, seizure.live_without)
    for axes, (form, series, without) in zip(panels, forms, strict=True):
        _over_time(
            axes, f"Leader entropy, {form}", {"as recorded": series["leader_entropy"], "seizure cut out": without}
        )
        axes.set(xlabel="Seconds", ylim=(0, 1))
    panels[1].legend(loc="lower left", frameon=False)
    return figure


def _response(response: Floats) -> Figure:
    figure = Figure((10, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    response = response - response[: round(ONSET * RATE)].mean()
    discrete, continuous = erp_energies(response, RATE, ONSET), continuous_energies(response, RATE, onset=ONSET)
    left.step(discrete.times, discrete.entropy, where="mid", color=_BLUE, label="entropy")
    left.step(discrete.times, discrete.shares[:, 0], where="mid", color=_ORANGE, label="share of delta")
    right.plot(continuous.times, continuous.entropy, color=_BLUE, label="Shannon")
    right.plot(continuous.times, continuous.tsallis(2), color=_ORANGE, label="Tsallis, q = 2")
    for axes, title in ((left, "Quadratic spline, 128 ms windows"), (right, "Continuous wavelet")):
        axes.axvline(0, color="0.6", linewidth=1)
        axes.set(title=title, xlabel="Seconds from the stimulus", ylim=(0, 1.05))
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=2, frameon=False)
    return figure
