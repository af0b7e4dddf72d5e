"""Putting the page together from the template ``page.html``."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.figures import figure_style
from entrowatch.monitor.report import drawing, findings
from entrowatch.monitor.report.events import Note, counts_as_seizure, draw_events, list_events, notes_of
from entrowatch.monitor.report.feedback import feedback_findings
from entrowatch.monitor.report.first_page import FirstPage
from entrowatch.monitor.report.overview import ARTEFACTS, Overview
from entrowatch.monitor.report.papers import draw_paper_figures
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.report.timeline import draw_timeline
from entrowatch.monitor.report.trend_figures import draw_quality, draw_trends
from entrowatch.monitor.report.trend_panels import read_trends
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.user_state import reader_name
from entrowatch.monitor.version import __version__
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import by_importance, why_end_unseen
from entrowatch.monitor.viewmodel.text import count_text, length_text, names_text, one_line
from entrowatch.monitor.viewmodel.wording import evidence_entries, readable_reason
from entrowatch.streamer.disk import replacing
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Marker

_MAX_TABLE_ROWS = 100
"""The limit for technical alerts, and that for markers."""
_MAX_NOTES = 1000
_MAX_TEXT_LENGTH = 2000
_FILTERS = (length_text, names_text, count_text, evidence_entries, readable_reason, why_end_unseen)
_DIRECTORY = re.compile(r"""(?<![\w/\\<.:])(?:~|[A-Za-z]:|\\)?(?:[/\\][^\s/\\<>"']+)+[/\\]""")
"""Matches a Unix or Windows path up to its last separator, but not a unit such as mg/kg/h."""


def write_report(
    run_folder: Path,
    out: Path | None = None,
    reader: str = "",
    progress: Callable[[float], object] = lambda fraction: None,
    unsaved_impression: str | None = None,
) -> Path:
    """Write a run's report. Only its owner can read it, and it replaces any earlier report.

    Args:
        run_folder: The folder of a live or analysed run, finished or not.
        out: The file to write. By default it is ``report.html`` in that folder.
        reader: Who signs it. By default it is whoever wrote the impression, or else the last verdict.
        progress: It is called with the fraction that is done. It may raise an error to cancel, and nothing is written.
        unsaved_impression: It takes the place of the run's own, on this page alone. It is for a read-only run.

    Returns:
        The path of the page.

    Raises:
        InputError: The folder holds no readable run, or the page cannot be written.
    """
    run = Run(Path(run_folder))
    if unsaved_impression is not None:
        run.verdict_file.detach()
        run.verdict_file.save_impression(unsaved_impression, reader or reader_name())
    with figure_style(drawing.STYLE):
        variables = _template_variables(run, reader, progress)
    page = _load_template(run).render(variables)
    progress(1.0)
    path = out or run.path / "report.html"
    try:
        with replacing(path) as draft:
            draft.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    return path


def _template_variables(run: Run, reader: str, progress: Callable[[float], object]) -> dict[str, Any]:
    # While a stream is lost, the log goes on and the measures do not.
    end = max(run.duration, *(alert.time for alert in run.alerts), *(command.time for command in run.commands), 0.0)
    clock = Clock.of_run(run)
    at = findings.TimeFormatter(clock, end)
    samples = RunSamples(run)
    overview = Overview(run, 0.0, end, progress=lambda fraction: progress(0.2 * fraction))
    has_measures = bool(overview.channels) and end > 0
    has_paper_figures = has_measures and run.is_offline
    columns = {column.name: column for column in run.settings.readable_columns}
    episodes = sorted(episodes_in(run.alerts, end), key=lambda episode: episode.start)
    verdicts = run.verdict_file.verdicts
    reviewed = verdicts.events(episodes)
    notes = notes_of(run, reviewed)
    changes = findings.rule_changes(run)
    log: list[Note | findings.RuleChange] = [*notes, *changes]
    log.sort(key=lambda entry: entry.time)
    marker_counts = Counter(marker.text for marker in run.markers)
    rarest_first = sorted(run.markers, key=lambda marker: marker_counts[marker.text])
    technical = [episode for episode in episodes if episode.raised.kind == "technical"]
    events = list_events(reviewed, notes, columns)
    # These come before the caveats, because they may find that the recording cannot be read.
    draw_events(run, events, columns, samples, lambda fraction: progress(0.2 + 0.5 * fraction))
    trends = read_trends(overview, samples, lambda fraction: progress(0.7 + 0.2 * fraction)) if has_measures else []
    name = _source_name(run) or "No stream"
    variables = {
        "run": run,
        "name": name,
        "version": __version__,
        "clock": clock,
        "at": at,
        "end": end,
        "overview": overview,
        "samples": samples,
        "trends": draw_trends(overview, columns, reviewed, clock, trends) if has_measures else [],
        "feedback": feedback_findings(run, clock, end),
        "events": events,
        "other_events": [section for section in events if not counts_as_seizure(section.event)],
        "event_count": len(reviewed),
        "listed_events": {section.event.key: section for section in events},
        "verdicts": verdicts,
        "is_reviewed_for_seizures": findings.is_reviewed_for_seizures(run),
        "paper_figures": draw_paper_figures(run, overview, episodes, samples) if has_paper_figures else [],
        "quality": draw_quality(overview, clock) if has_measures else None,
        "channel_quality": findings.channel_quality(overview) if has_measures else [],
        "artefacts": list(ARTEFACTS) if overview.has_flags else [],
        "technical": sorted(by_importance(technical)[:_MAX_TABLE_ROWS], key=lambda episode: episode.start),
        "technical_count": len(technical),
        "technical_totals": findings.totals_by_title(technical),
        "notes": log[:_MAX_NOTES],
        "note_count": len(log),
        "changes": changes[:_MAX_NOTES],
        "markers": sorted(rarest_first[:_MAX_TABLE_ROWS], key=lambda marker: marker.time),
        "marker_counts": marker_counts.most_common(20),
        "changed_settings": findings.changed_settings(run),
        "all_settings": findings.all_settings(run),
    }
    progress(0.95)
    # The first of these get letters. A note on an event comes last, because it also stands with that event.
    markers = [Marker(note.time, note.text) for note in notes if not note.is_on_event] + rarest_first
    markers += [Marker(each.time, each.text) for each in log if not isinstance(each, Note) or each.is_on_event]
    page = FirstPage(
        identity=findings.identity(run, name, reader or verdicts.reader, at),
        tiles=findings.summary_tiles(episodes, reviewed, overview),
        caveats=list(findings.caveats(run, episodes, overview, samples, at)),
        impression=verdicts.impression_text,
        seizures=[section for section in events if counts_as_seizure(section.event)],
        seizure_count=sum(map(counts_as_seizure, reviewed)),
        timeline=draw_timeline([*reviewed, *technical], markers, run.readiness, end, clock) if end > 0 else None,
    )
    return {**variables, "page": page, "fit": page.fit()}


def _source_name(run: Run) -> str | None:
    """The name of the file or the stream. If no stream came, it is the name that was asked for, if any."""
    if run.file:
        return run.file.name
    return run.source.name if run.source else run.header["source"].get("stream")


def _load_template(run: Run) -> jinja2.Template:
    """The template, which escapes every value and removes its directories and control characters."""
    # Path.home raises an error if the user has no home directory.
    private_directories = [run.path.resolve(), Path(os.path.expanduser("~"))]  # noqa: PTH111
    if run.file:
        private_directories.append(run.file.parent)

    def finalize(value: object) -> object:
        if isinstance(value, Markup):
            return value
        bounded = str(value)[: 2 * _MAX_TEXT_LENGTH]
        return one_line(without_directories(bounded, private_directories), _MAX_TEXT_LENGTH)

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: files(__package__).joinpath(name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=finalize,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update({function.__name__: function for function in (*_FILTERS, whole_text, css_string)})
    return environment.get_template("page.html")


def whole_text(text: str) -> Markup:
    """A reader's own words for the page, with their line ends, and never cut."""
    return Markup("<br>").join(one_line(line, len(line)) for line in text.strip().splitlines())


def css_string(text: str) -> Markup:
    """The start of ``text`` as a string in a style sheet. Every character is escaped, so none can end it."""
    return Markup('"{}"').format("".join(f"\\{ord(character):06x}" for character in one_line(text, 40)))


def without_directories(text: str, known: Iterable[Path]) -> str:
    """``text`` with each path cut down to its last name. Only the ``known`` directories may contain spaces."""
    for directory in sorted({str(path) for path in known if len(path.parts) > 1}, key=len, reverse=True):
        pattern = re.escape(directory).replace(r"\\", r"[/\\]")  # Windows takes either slash.
        text = re.sub(rf"{pattern}(?:[/\\]|(?![\w.-]))", "…/", text)
    return _DIRECTORY.sub("…/", text).replace("……/", "…/")
