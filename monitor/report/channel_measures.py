"""The measures of chosen channels, by time and by phase: their figures, and the table of means and SDs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.report import drawing, numbers
from entrowatch.monitor.report.phases import Phases
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.text import name_and_unit, one_line
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.monitor.viewmodel.trends import FLAGS_COLUMN, Bins
from entrowatch.streamer.electrodes import side

_DRAWN = ("entropy", "complexity", "leader_entropy", "relative_entropy")
_MAX_POINTS = 2400
_CHANNELS_PER_FIGURE = 24
_ROW_HEIGHT = 0.48


class ChannelMeasures:
    """One pass over a run's measures. A value is left out while its channel has an artefact that makes it unusable."""

    def __init__(self, run: Run, channels: Sequence[str], phases: Phases) -> None:
        self.channels = channels
        self.phases = phases
        self._stop = run.duration
        self._columns = run.settings.rule_columns
        self.measures: list[str] = []
        """The names of all that the run has saved."""
        self.has_flags = False
        self._by_phase: dict[str, Floats] = {}
        """By measure, (3, phases, channels): the number of values, their sum, and the sum of their squares."""
        self._by_time: dict[str, Floats] = {}
        """By measure, (2, bins, channels): the number of values, and their sum."""
        self._times = np.zeros((2, _MAX_POINTS))
        for steps in run.steps():
            self._add(steps)

    def table(self) -> Iterator[tuple[Any, ...]]:
        """The header, and then a row for each channel, phase and measure."""
        yield "channel", "phase", "measure", "mean", "sd", "n"
        statistics = {measure: self._statistics(measure) for measure in self.measures}
        for column, channel in enumerate(self.channels):
            for row, phase in enumerate(self.phases.spans):
                for measure, values in statistics.items():
                    yield channel, phase, measure, *values[:, row, column].tolist()

    def draw_courses(self) -> None:
        """Draw each measure over time. Several channels get a row each, with the measures side by side."""
        columns = self._drawn_columns()
        caption = "Each measure over time, on the same axes for every channel."
        if self._times[0].max() > 1:
            caption += f" Each point is a mean over {self._stop / _MAX_POINTS:.2g} s."
        for first in range(0, len(self.channels), _CHANNELS_PER_FIGURE):
            channels = self.channels[first : first + _CHANNELS_PER_FIGURE]
            if len(self.channels) == 1:
                figure, panels = drawing.panel_grid(len(columns), 1, 1.4 * len(columns) + 0.7, share_y=False)
                panels = panels.T
            else:
                height = max(_ROW_HEIGHT * len(channels), min(1.3 * len(channels), 5)) + 0.9
                figure, panels = drawing.panel_grid(len(channels), len(columns), height)
            for (row, place), panel in np.ndenumerate(panels):
                self._draw_course(panel, columns[place], first + row)
                if row == 0:
                    panel.set_title(one_line(name_and_unit(columns[place]), 40))
                if place == 0 or len(self.channels) == 1:
                    panel.set_ylabel(one_line(channels[row], 12), rotation=0, ha="right", va="center", weight="bold")
            figure.set_layout_engine("constrained", h_pad=0.02, hspace=0)
            figure.supxlabel("Time (s)", fontsize=9)
            drawing.phase_legend(figure, self.phases)
            drawing.render(figure, "Measures", caption)

    def draw_means(self) -> None:
        columns = self._drawn_columns()
        places = np.arange(len(self.channels))
        is_narrow = len(places) <= 4
        shape = (1, len(columns), 3.0) if is_narrow else (len(columns), 1, 1.7 * len(columns) + 0.8)
        figure, panels = drawing.panel_grid(*shape, share_y=False)
        phase_count = len(self.phases.spans)
        for panel, column in zip(panels.ravel(), columns, strict=True):
            means, deviations, _ = self._statistics(column.name)
            for row, (phase, colour) in enumerate(drawing.phase_colours(self.phases).items()):
                shifted = places + 0.7 * ((row + 0.5) / phase_count - 0.5)
                name = one_line(phase, 30)
                bars = panel.errorbar(shifted, means[row], deviations[row], fmt="o", ms=3.5, color=colour, label=name)
                numbers.record(panel, f"{phase}, mean", self.channels, means[row].tolist(), bars.get_children())
                numbers.record(panel, f"{phase}, SD", self.channels, deviations[row].tolist())
            labels = [one_line(channel, 12) for channel in self.channels]
            panel.set_xticks(places, labels, rotation=90 if sum(map(len, labels)) > 70 else 0)
            panel.set(title=one_line(name_and_unit(column), 40), xlim=(-0.5, len(places) - 0.5))
        figure.legend(handles=panel.containers, loc="outside upper right", ncols=min(phase_count, 6))
        drawing.render(figure, "Means by phase", "The mean of each channel in each phase, with one SD to either side.")

    def _add(self, steps: Steps) -> None:
        self.measures = [name for name in steps.values if name not in (FLAGS_COLUMN, "leader_levels")]
        present = [index for index, name in enumerate(self.channels) if name in steps.channels]
        sources = [steps.channels.index(self.channels[index]) for index in present]
        self.has_flags = FLAGS_COLUMN in steps.values
        flags = steps[FLAGS_COLUMN][:, sources] if self.has_flags else 0
        usable = np.nan_to_num(flags).astype(np.int64) & UNUSABLE.value == 0
        in_phase = np.array(list(self.phases.masks(steps.times).values()), dtype=np.float64)
        bins = Bins(steps.times, self._stop / _MAX_POINTS, _MAX_POINTS)
        self._times[:, bins.numbers] += bins.sums(np.array([np.ones(len(steps)), steps.times]), 1)
        for name in self.measures:
            values = np.full((len(steps), len(self.channels)), np.nan)
            values[:, present] = np.where(usable, steps[name][:, sources], np.nan)
            known = np.isfinite(values)
            values[~known] = 0
            powers = np.array([known, values, values**2])
            self._by_phase[name] = self._by_phase.get(name, 0) + in_phase @ powers
            if name in _DRAWN or name in self.measures[:3]:
                sums = self._by_time.setdefault(name, np.zeros((2, _MAX_POINTS, len(self.channels))))
                sums[:, bins.numbers] += bins.sums(powers[:2], 1)

    def _statistics(self, measure: str) -> Floats:
        """(3, phases, channels): the mean, the sample standard deviation, and the number of values."""
        count, total, squares = self._by_phase[measure]
        with np.errstate(invalid="ignore", divide="ignore"):
            variance = np.where(count > 1, (squares - total**2 / count).clip(0) / (count - 1), np.nan)
            return np.array([total / count, np.sqrt(variance), count])

    def _drawn_columns(self) -> list[Column]:
        return [self._columns.get(name) or Column(name) for name in self._by_time]

    def _draw_course(self, panel: Axes, column: Column, channel: int) -> None:
        has_rows = self._times[0] > 0
        counts, sums = self._by_time[column.name][:, has_rows, channel]
        times = self._times[1, has_rows] / self._times[0, has_rows]
        values = sums / np.where(counts > 0, counts, math.nan)
        name = self.channels[channel]
        times, broken = break_at_gaps(times, {name: values})
        colour = LIGHT.of_side(side(name)) if len(self.channels) > 1 else LIGHT.text
        panel.plot(times, broken[name], color=colour, lw=0.7, label=f"_{name}")
        panel.set(label=column.name, xlim=(0, self._stop))
        panel.locator_params(axis="y", nbins=2 if len(self.channels) > 6 else 4)
        panel.tick_params(axis="x", bottom=panel.get_subplotspec().is_last_row())  # type: ignore[union-attr]
        drawing.shade_phases(panel, self.phases)


def break_at_gaps(times: Floats, series: Mapping[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
    """The same with a NaN at each gap in ``times``, so that no line is drawn across it."""
    spacing = np.diff(times)
    after_gaps = np.flatnonzero(spacing > 1.9 * np.median(spacing)) + 1 if len(spacing) else np.empty(0, np.int64)
    broken = {name: np.insert(values, after_gaps, np.nan) for name, values in series.items()}
    return np.insert(times, after_gaps, times[after_gaps - 1]), broken
