"""The list of alerts is complete, and holds nothing that cannot be raised."""

import ast
import re
from collections import Counter

import pytest

from entrowatch import _alert_list
from entrowatch._alert_list import CONSUMERS, ENTRIES, entry_of, priority_of
from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.viewmodel.wording import advice_for
from manual.alerts import preset_rules
from tests.support import ROOT

PLACE_OF_NAME = {"Notice.of": 1, "Notice.passing": 1, "built_in_alert": 1, "report": 0, "_report": 0, "_raise": 0}
"""The calls that raise a built-in alert, and which of their arguments names it."""


@pytest.fixture(scope="module")
def sources():
    folders = ("monitor", "streamer", "simulators")
    paths = [*(ROOT / "src/entrowatch").glob("*.py"), *(p for name in folders for p in (ROOT / name).rglob("*.py"))]
    return {path: path.read_text(encoding="utf-8") for path in paths if path.name != "_alert_list.py"}


def test_every_alert_that_the_source_raises_takes_its_name_from_the_list(sources):
    unlisted, seen = [], Counter()
    for path, text in sources.items():
        if not re.search(r"Notice|Alert|report\(", text):
            continue
        for call in (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call)):
            called = ast.unparse(call.func)
            place = PLACE_OF_NAME.get(called, PLACE_OF_NAME.get(called.rpartition(".")[2]))
            seen[place] += 1
            is_spelt_out = place is not None and isinstance(call.args[place], ast.Constant | ast.JoinedStr)
            goes_round = called in ("Notice", "AlertName") or (called == "Alert" and _has_a_text_for_a_name(call))
            if is_spelt_out or goes_round:
                unlisted.append(f"{path.name}:{call.lineno}")
    assert not unlisted
    assert seen[0] > 10 and seen[1] > 10


def _has_a_text_for_a_name(call):
    return len(call.args) > 1 and isinstance(call.args[1], ast.Constant | ast.JoinedStr)


def test_every_consumer_of_a_run_is_listed(sources):
    attached = r'(?:session\.attach|attach_to_alerts|_recording = Consumer|Publisher)\("(\w+)"'
    assert set(re.findall(attached, "\n".join(sources.values()))) == set(CONSUMERS)


def test_every_rule_of_a_preset_is_listed_and_no_entry_is_left_over(sources):
    words = set(re.findall(r"\b[A-Z_]+\b", "\n".join(sources.values())))
    used = {value for name, value in vars(_alert_list).items() if name in words and isinstance(value, str)}
    failures = {f"{name}_failed" for name in CONSUMERS} & set(ENTRIES)
    assert set(ENTRIES) == used | failures | set(preset_rules())


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("seizure_blind", "RULE_blind"),
        ("seizure_side_blind", "RULE_side_blind"),
        ("measure_line_length", "measure_NAME"),
        ("osc_failed", "NAME_failed"),
        ("recording_failed", "recording_failed"),
        ("loop_behind", "loop_behind"),
    ],
)
def test_an_alert_finds_its_own_entry_before_that_of_a_family(name, key):
    assert entry_of(name) is ENTRIES[key]


def test_an_alert_without_an_entry_still_sounds():
    assert entry_of("from_a_later_release") is None
    assert priority_of("from_a_later_release") == "medium"


def test_advice_is_plain_text_and_is_not_given_for_a_patient_alert_or_a_rule_of_the_users():
    assert "with --rate." in advice_for(Alert(0, "wrong_rate", "technical", "medium", "raised"))
    assert advice_for(Alert(0, "osc_stuck", "technical", "medium", "raised"))
    assert not advice_for(Alert(0, "lead_stuck", "technical", "medium", "raised", values={"evidence": []}))
    assert not advice_for(Alert(0, "seizure", "physiological", "high", "raised"))
