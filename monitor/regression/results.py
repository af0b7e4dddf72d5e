"""The result of checking a case, the summary of many results, and a file of them in JUnit's XML."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from entrowatch.monitor.regression.comparison import Comparison
from entrowatch.monitor.viewmodel.text import count_text
from entrowatch.streamer.text import list_names

_STATUS_WORDS = {"passed": "passed", "stored": "stored", "failed": "failed", "error": "could not be checked"}
_CASES_NAMED = 5


@dataclass(frozen=True)
class CaseResult:
    name: str
    status: Literal["passed", "stored", "failed", "error"]
    """``stored`` means that a new snapshot was written, and ``error`` that the case could not be checked."""
    summary: str = ""
    details: Sequence[str] = ()
    seconds: float = 0.0
    """How long the replay took."""
    comparison: Comparison | None = None
    """How the case differs from its snapshot, or None if the two were not compared."""


def summarise(results: Sequence[CaseResult]) -> list[str]:
    """The closing lines of a check: the count of each status, what else differs, and last whether any alert moved."""
    counts = Counter[str](result.status for result in results)
    lines = [", ".join(f"{counts[status]} {word}" for status, word in _STATUS_WORDS.items() if counts[status])]
    compared = {result.name: result.comparison for result in results if result.comparison}
    changes = {
        "The input changed": sum(bool(comparison.input) for comparison in compared.values()),
        "Settings changed": sum(bool(comparison.settings) for comparison in compared.values()),
        "Measures moved": sum(bool(comparison.measures) for comparison in compared.values()),
        "Feedback moved": sum(bool(comparison.feedback) for comparison in compared.values()),
    }
    if any(changes.values()):
        lines.append(
            " ".join(f"{change} in {count_text(count, 'case')}." for change, count in changes.items() if count)
        )
    moved = [name for name, comparison in compared.items() if comparison.alerts]
    if not compared:
        return [*lines, "No alerts were compared with a snapshot."]
    if moved:
        answer = (
            f"Alerts moved in {len(moved)} of {count_text(len(compared), 'case')}: {list_names(moved, _CASES_NAMED)}."
        )
    else:
        answer = f"No alert moved in {count_text(len(compared), 'case')}."
    if len(compared) < len(results):
        answer += f" Another {len(results) - len(compared)} could not be compared."
    return [*lines, answer]


def write_junit(path: Path, results: Sequence[CaseResult]) -> None:
    statuses = [result.status for result in results]
    totals = {"tests": len(statuses), "failures": statuses.count("failed"), "errors": statuses.count("error")}
    attributes = {key: str(count) for key, count in totals.items()}
    root = Element("testsuites", attributes)
    seconds = f"{sum(result.seconds for result in results):.3f}"
    suite = SubElement(root, "testsuite", attributes, name="entrowatch check", skipped="0", time=seconds)
    for result in sorted(results, key=lambda result: result.name):
        name = _escape_unprintable(result.name)
        text = "\n".join(map(_escape_unprintable, result.details))
        case = SubElement(suite, "testcase", classname="entrowatch.check", name=name, time=f"{result.seconds:.3f}")
        if result.status in ("failed", "error"):
            tag = "failure" if result.status == "failed" else "error"
            SubElement(case, tag, message=_escape_unprintable(result.summary)).text = text
        elif text:
            SubElement(case, "system-out").text = text
    indent(root)
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _escape_unprintable(text: str) -> str:
    """XML has no way to hold control characters or lone surrogates."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
