"""A run's figures, tables and methods as files for a paper."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from entrowatch.monitor.figures import figure_style
from entrowatch.monitor.report import drawing, numbers
from entrowatch.monitor.report.channel_measures import ChannelMeasures
from entrowatch.monitor.report.methods import describe_methods
from entrowatch.monitor.report.papers import draw_for_channel, focuses_on_phases
from entrowatch.monitor.report.phases import Phases, phases_of
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.text import names_text
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.disk import DATA_FOLDER_MODE, open_private
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import as_text_cell

_CAPTIONS = "captions.txt"
_EDITABLE_TEXT = {"svg.fonttype": "none", "pdf.fonttype": 42}
"""Labels stay text that an author can edit. Journals refuse matplotlib's usual Type 3 fonts."""
_MAP_DPI = 300


def write_figures(
    run_folder: Path,
    out: Path,
    channel_names: Sequence[str],
    wanted_phases: Sequence[str],
    write_page: Callable[[], Path],
) -> tuple[Phases, list[str]]:
    """Call ``write_page`` for the report, and write into ``out`` every figure, the table by phase and the methods.

    Returns the phases that were used, and warnings.
    """
    run = Run(run_folder)
    measured = tuple(dict.fromkeys(name for steps in run.steps() for name in steps.channels))
    if not measured:
        raise InputError(f"{run_folder} holds no measures to draw")
    named = list(dict.fromkeys(_find(name, measured) for name in channel_names))
    phases = phases_of(run, wanted_phases)
    if out.exists() and any(out.iterdir()) and not (out / _CAPTIONS).exists():
        raise InputError(f"{out} holds other files; give --figures a new folder")
    measures = ChannelMeasures(run, named or [row.label for row in by_side(measured)], phases)
    if not measures.measures:
        raise InputError(f"{run_folder} holds no measures to draw")
    samples = RunSamples(run)
    folder = _Folder(out)
    _write_table(out / "phases.csv", measures.table())
    with figure_style(drawing.STYLE), drawing.also_saving(folder.save):
        measures.draw_courses()
        measures.draw_means()
        for focus in focuses_on_phases(run, phases, named):
            folder.subject = focus.channel
            draw_for_channel(run, focus, samples)
        # The page draws the papers' figures again, for the channel and the phases of its own choice.
        folder.skipped = set(folder.titles)
        folder.subject = "report"
        write_page()
    with open_private(out / "methods.txt", "w", encoding="utf-8") as file:
        file.write(describe_methods(run, measures, folder.titles))
    return phases, [f"{samples.problem}, so the figures that need the EEG are left out"] if samples.problem else []


class _Folder:
    """Saves figures under numbered names, and lists them with their captions. Those of an earlier time are removed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.subject = ""
        """What the next figures are of. It becomes part of their names."""
        self.titles: list[str] = []
        self.skipped: set[str] = set()
        path.mkdir(mode=DATA_FOLDER_MODE, parents=True, exist_ok=True)
        with open_private(path / _CAPTIONS, "a+", encoding="utf-8", errors="replace") as captions:
            captions.seek(0)
            for stem in re.findall(r"^(\d+-[\w-]+): ", captions.read(), re.MULTILINE):
                for file in path.glob(f"{stem}.*"):
                    if re.fullmatch(r"\.(svg|pdf|(\d+-[\w-]+\.)?csv)", file.name.removeprefix(stem)):
                        file.unlink()
            captions.truncate(0)

    def save(self, figure: Figure, title: str, caption: str) -> None:
        if title in self.skipped:
            return
        self.titles.append(title)
        stem = _file_name(f"{len(self.titles):02}", self.subject, title.lower())
        with open_private(self._path / _CAPTIONS, "a", encoding="utf-8") as captions:
            captions.write(f"{stem}: {title}. {caption}\n")
        for number, (name, rows) in enumerate(numbers.tables_of(figure)):
            ending = f".{_file_name(str(number), name.lower())}" if name else ""
            _write_table(self._path / f"{stem}{ending}.csv", rows)
        with figure_style(drawing.STYLE | _EDITABLE_TEXT):
            for kind in ("svg", "pdf"):
                with open_private(self._path / f"{stem}.{kind}", "wb") as file:
                    figure.savefig(file, format=kind, dpi=_MAP_DPI)


def _file_name(*parts: str) -> str:
    """Only the letters and digits of these texts, which may be a user's."""
    return "-".join(word for part in parts for word in re.findall(r"\w+", part[:45], re.ASCII))


def _find(name: str, measured: Sequence[str]) -> str:
    index = find_channel(name, measured)
    if index is None:
        raise InputError(f"the run measured no channel {name!r}; it has {names_text(measured, 64)}")
    return measured[index]


def _write_table(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            return as_text_cell(value)
        return f"{value:.8g}" if math.isfinite(value) else ""

    with open_private(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(map(cell, row) for row in rows)
