"""The result of checking a case, and a file of such results in JUnit's XML."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent


@dataclass(frozen=True)
class Verdict:
    """The result of checking the case of this name."""

    name: str
    status: Literal["passed", "stored", "failed", "error"]
    """``stored`` means that a new snapshot was written, and ``error`` that the case could not be checked."""
    summary: str = ""
    details: Sequence[str] = ()
    seconds: float = 0.0
    """How long the replay took."""


def write_junit(path: Path, verdicts: Sequence[Verdict]) -> None:
    """Write the verdicts as one test suite, in order of name."""
    statuses = [verdict.status for verdict in verdicts]
    totals = {"tests": len(statuses), "failures": statuses.count("failed"), "errors": statuses.count("error")}
    attributes = {key: str(count) for key, count in totals.items()}
    root = Element("testsuites", attributes)
    seconds = f"{sum(verdict.seconds for verdict in verdicts):.3f}"
    suite = SubElement(root, "testsuite", attributes, name="entrowatch check", skipped="0", time=seconds)
    for verdict in sorted(verdicts, key=lambda verdict: verdict.name):
        name = _escape_unprintable(verdict.name)
        text = "\n".join(map(_escape_unprintable, verdict.details))
        case = SubElement(suite, "testcase", classname="entrowatch.check", name=name, time=f"{verdict.seconds:.3f}")
        if verdict.status in ("failed", "error"):
            tag = "failure" if verdict.status == "failed" else "error"
            SubElement(case, tag, message=_escape_unprintable(verdict.summary)).text = text
        elif text:
            SubElement(case, "system-out").text = text
    indent(root)
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _escape_unprintable(text: str) -> str:
    """XML has no way to hold control characters or lone surrogates."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
