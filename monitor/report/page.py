"""Putting the page together."""

import os
import tempfile
from collections import Counter
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from entrowatch.monitor.report import drawing, findings, papers, text, trend_figures
from entrowatch.monitor.report.episodes import episodes_in
from entrowatch.monitor.report.events import draw_events, list_events
from entrowatch.monitor.report.overview import FAULTS, Overview
from entrowatch.monitor.report.samples import Samples
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.version import __version__
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.streamer.errors import InputError

_MOST_ROWS = 100
"""Of technical alerts and of markers."""
_MOST_NOTES = 1000
_LONGEST_TEXT = 2000


def write_report(run_folder: Path) -> Path:
    """Write ``report.html`` into a run's folder, readable only by its owner, and return its path.

    An earlier report is replaced, in one step.
    """
    run = Run(Path(run_folder))
    with drawing.style():
        content = _content(run)
    path = run.path / "report.html"
    try:
        _replace(path, _template(run).render(content))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    return path


def _content(run: Run) -> dict[str, Any]:
    # While a stream is lost, the log goes on and the measures do not.
    end = max(run.duration, *(entry.time for entry in run.alerts), *(entry.time for entry in run.commands), 0.0)
    clock, samples, overview = Clock(run.started), Samples(run), Overview(run, 0.0, end)
    at, episodes, notes = text.Times(clock, end), episodes_in(run.alerts, end), findings.notes(run)
    columns = {column.name: column for column in run.settings.readable_columns}
    physiological = [episode for episode in episodes if episode.raised.kind != "technical"]
    technical = [episode for episode in episodes if episode.raised.kind == "technical"]
    events = list_events(physiological, columns)
    draw_events(run, events, columns, samples)
    has_measures = bool(overview.channels) and end > 0
    studies = (
        papers.studies(run, overview, episodes, samples) if run.header["form"] == "offline" and has_measures else []
    )
    times = [time for time, _, _ in notes]
    return {
        "run": run,
        "name": run.file.name if run.file else run.source.name if run.source else run.header["source"].get("stream"),
        "version": __version__,
        "clock": clock,
        "at": at,
        "end": end,
        "overview": overview,
        "samples": samples,
        "tiles": findings.tiles(episodes, overview),
        "caveats": list(findings.caveats(run, episodes, overview, samples, at)),
        "trends": trend_figures.trends(overview, columns, episodes, times, clock) if has_measures else [],
        "events": events,
        "event_count": len(physiological),
        "studies": studies,
        "quality": trend_figures.quality(overview, clock) if has_measures else None,
        "channel_quality": findings.channel_quality(overview) if has_measures else [],
        "faults": list(FAULTS) if overview.has_flags else [],
        "technical": sorted(sorted(technical, key=lambda e: e.rank)[:_MOST_ROWS], key=lambda e: e.start),
        "technical_count": len(technical),
        "technical_totals": findings.totals(technical),
        "notes": notes[:_MOST_NOTES],
        "note_count": len(notes),
        "markers": sorted(run.markers, key=lambda marker: marker.time)[:_MOST_ROWS],
        "marker_counts": Counter(marker.text for marker in run.markers).most_common(20),
        "changed_settings": findings.changed_settings(run),
        "all_settings": findings.all_settings(run),
    }


def _template(run: Run) -> jinja2.Template:
    """Every value is escaped, and loses its directories and control characters."""
    private = [run.path.resolve(), Path(os.path.expanduser("~")), *([run.file.parent] if run.file else [])]  # noqa: PTH111

    def finalize(value: object) -> object:
        if isinstance(value, Markup):
            return value
        return text.visible(text.without_directories(str(value)[: 2 * _LONGEST_TEXT], private), _LONGEST_TEXT)

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: files(__package__).joinpath(name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=finalize,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(length_text=text.length_text, listed=text.listed, counted=text.counted)
    return environment.get_template("page.html")


def _replace(path: Path, page: str) -> None:
    descriptor, draft = tempfile.mkstemp(prefix=".report-", dir=path.parent)
    try:
        with open(descriptor, "w", encoding="utf-8") as file:  # noqa: PTH123
            file.write(page)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
