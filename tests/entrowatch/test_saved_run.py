"""``read_run``, data frames and values by channel, against pandas' own reading of the files."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import entrowatch
from entrowatch.monitor.alerts.episodes import alert_key
from entrowatch.monitor.alerts.verdicts import VerdictEntry
from entrowatch.monitor.runs.verdict_file import VerdictFile
from tests.support import ROOT, pink_noise, read_alerts

EXAMPLES = ROOT / "tests/released/examples"


@pytest.fixture
def live(tmp_path):
    return shutil.copytree(EXAMPLES / "live", tmp_path / "live")


@pytest.mark.parametrize("name", ["live", "offline", "feedback", "every-key", "erp-live"])
def test_the_data_frame_is_the_saved_table(name):
    run = entrowatch.read_run(EXAMPLES / name)
    pd.testing.assert_frame_equal(run.to_dataframe(), pd.read_csv(EXAMPLES / name / "measures.csv"), check_dtype=False)
    assert [alert.time for alert in run.alerts] == [alert["time"] for alert in read_alerts(EXAMPLES / name)]
    assert (run.offline, run.finished) == (name == "offline", True)
    assert len(run.feedback) == (len(run.times) if name in ("feedback", "every-key") else 0)


def test_a_span_holds_only_its_own_steps_and_events(live):
    whole = entrowatch.read_run(str(live))
    start = whole.markers[0].time + 0.01
    part = entrowatch.read_run(live, start=start, stop=start + 5)
    rows = (whole.times >= start) & (whole.times <= start + 5)
    np.testing.assert_array_equal(part["entropy"], whole["entropy"][rows])
    assert rows.any()
    assert whole.markers[0] not in part.markers
    beyond = entrowatch.read_run(live, start=1e6).to_dataframe()
    assert (len(beyond), list(beyond)) == (0, list(whole.to_dataframe()))


def test_a_reviewers_verdicts_and_notes_are_there(live):
    before = entrowatch.read_run(live)
    assert [verdict.status for verdict in before.verdicts] == ["unreviewed"]
    raised = next(alert for alert in before.alerts if alert.rule == "seizure")
    file = VerdictFile(live)
    file.append(VerdictEntry("reject", alert_key(raised), text="chewing"))
    file.append(VerdictEntry("add", onset=1.0, end=2.0))
    file.append(VerdictEntry("note", at=0.001, text="first"))
    run = entrowatch.read_run(live)
    assert run.verdicts[0] == entrowatch.Verdict("seizure", 1.0, 2.0, "added", "", None)
    assert (run.verdicts[1].status, run.verdicts[1].reason, run.verdicts[1].alert_time) == (
        "rejected",
        "chewing",
        raised.time,
    )
    assert before.notes
    assert set(run.notes) == {entrowatch.Marker(0.001, "first"), *before.notes}


def test_channels_that_come_later_are_nan_before(live):
    before = entrowatch.read_run(live)
    with (live / "measures.csv").open("a") as file:
        file.write(f"999,New{',0.5' * len(before.values)}\n")
    run = entrowatch.read_run(live)
    assert run.channels == (*before.channels, "New")
    np.testing.assert_array_equal(run["entropy", "New"], [*np.full(len(before.times), np.nan), 0.5])
    np.testing.assert_array_equal(run["entropy"][:-1, :-1], before["entropy"])


@pytest.mark.parametrize(
    ("folder", "options", "words"),
    [
        (EXAMPLES, {}, "not a run folder"),
        (3, {}, "not int"),
        (EXAMPLES / "live", {"start": 5, "stop": 1}, "start first"),
    ],
)
def test_bad_input_is_named(folder, options, words):
    with pytest.raises(entrowatch.InputError, match=words):
        entrowatch.read_run(folder, **options)


def test_a_channel_is_found_by_any_of_its_names_and_pandas_is_needed_only_for_a_frame(monkeypatch):
    result = entrowatch.Engine(256, ["C3", "T7"]).push(pink_noise(10, 256, 2))
    for name in ("T7", "t7", "T3"):
        np.testing.assert_array_equal(result["entropy", name], result["entropy"][:, 1])
    with pytest.raises(KeyError, match="'Oz' is none of the measured channels: C3, T7"):
        result["entropy", "Oz"]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"entrowatch\[pandas\]"):
        result.to_dataframe()
