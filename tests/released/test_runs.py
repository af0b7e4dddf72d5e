"""Run folders of the releases open whole: in the review, the report and an export, and for another analysis."""

import dataclasses
import html
import re
from datetime import datetime

import edfio
import numpy as np
import pytest

import entrowatch
from tests.released import internals
from tests.released.comparing import (
    EXAMPLES,
    FREE_COLUMNS,
    as_numbers,
    assert_alerts_kept,
    assert_column_kept,
    assert_table_kept,
    flatten,
    losses,
    read_columns,
    read_json,
    read_lines,
    read_raw_samples,
    without,
)

LIVE_RUNS = ("live", "erp-live", "0.2/live")
ANALYSED_RUNS = ("analysed", "every-key", "feedback", "sham", "0.2/tuned", "0.2/feedback", "0.2/calibrated")
RUNS = (*LIVE_RUNS, *ANALYSED_RUNS, "offline")
"""Each of these measures the same channels throughout, under the names that they have in the source."""
OTHER_RUNS = ("0.2/changed", "0.2/new-keys")
RECORDING = "recordings/patient_eeg.edf"


def logged(folder, kind):
    """The markers of a run, or its commands with one action."""
    return [entry for entry in read_lines(folder / "log.jsonl") if entry.get("action", entry["type"]) == kind]


def raised_alerts(folder):
    return [alert for alert in read_lines(folder / "alerts.jsonl") if alert["state"] == "raised"]


def measured_samples(folder):
    """The samples behind a run, by an independent reader."""
    header = read_json(folder / "run.json")
    if "file" in header["source"]:
        samples = np.array([signal.data for signal in edfio.read_edf(header["source"]["file"]).signals]).T
    else:
        samples = read_raw_samples(folder)
    names = [channel["name"] for channel in header["source"]["channels"]]
    chosen = [names.index(name) for name in header["settings"]["input"]["channels"] or names]
    return samples[: round(header["duration"] * header["source"]["sampling_frequency"]), chosen]


def test_the_live_example_holds_every_kind_of_event():
    live = EXAMPLES / "live"
    assert all(logged(live, kind) for kind in ("marker", "note", "set", "acknowledge", "pause_audio"))
    assert {alert["rule"] for alert in raised_alerts(live)} == {"gap", "seizure", "audio_pause"}


@pytest.mark.parametrize("run", [*RUNS, *OTHER_RUNS])
def test_every_setting_and_alert_is_read(examples, run):
    folder = examples / run
    settings = internals.as_table(internals.stored_settings(folder))
    assert losses(without(read_json(folder / "run.json")["settings"], "version"), settings) == []
    alerts = [dataclasses.asdict(alert) for alert in internals.stored_alerts(folder)]
    assert losses(read_lines(folder / "alerts.jsonl"), alerts) == []


@pytest.mark.parametrize(
    ("run", "table"),
    [*((run, "measures.csv") for run in (*RUNS, *OTHER_RUNS)), ("offline", "leaders.csv"), ("offline", "rebuilt.csv")],
)
def test_every_row_and_column_is_read(examples, run, table):
    stored, parts = read_columns(examples / run / table), internals.stored_steps(examples / run, table)
    rows = [(time, channel) for part in parts for time in part.times for channel in part.channels]
    assert [channel for _, channel in rows] == stored["channel"]
    assert_column_kept("time", stored["time"], [time for time, _ in rows], tolerance=1e-9)
    for name, cells in without(stored, "time", "channel").items():
        values = np.concatenate([part[name].ravel() for part in parts])
        np.testing.assert_allclose(values, as_numbers(cells), rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("run", RUNS)
def test_the_review_shows_every_value_sample_and_event(examples, run):
    folder = examples / run
    review, stored = internals.Reviewed(folder), read_columns(folder / "measures.csv")
    assert review.complaints == []
    for name, cells in without(stored, "time", "channel").items():
        shown, values = review.trend(name, list(dict.fromkeys(stored["channel"]))), as_numbers(cells)
        np.testing.assert_allclose(shown[np.isfinite(shown)], values[np.isfinite(values)], rtol=1e-6, err_msg=name)

    samples = measured_samples(folder)
    np.testing.assert_allclose(review.samples(len(samples)), samples, atol=1e-3)

    alerts = sorted((event.alert.time, event.alert.rule) for event in review.events("physiological", "technical"))
    assert alerts == sorted((alert["time"], alert["rule"]) for alert in raised_alerts(folder))
    markers = [(event.start, event.title) for event in review.events("marker")]
    assert markers == [(marker["time"], marker["text"]) for marker in logged(folder, "marker")]
    notes = {event.start: event.title for event in review.events("note")}
    for note in logged(folder, "note"):
        assert notes[note["details"].get("at", note["time"])] == note["details"]["text"]
    for change in logged(folder, "set"):
        words = notes[change["time"]].lower().split()
        assert {change["details"]["key"].split(".")[1], f"{change['details']['value']:g}"} <= set(words)


@pytest.mark.parametrize("run", ["live", "analysed", "offline", "feedback", "0.2/live"])
def test_the_report_tells_every_event_and_draws_the_eeg(examples, succeed, run):
    folder = examples / run
    succeed(f"report {run}")
    page = (folder / "report.html").read_text(encoding="utf-8")
    text = html.unescape(re.sub(r"<[^>]*>", " ", page))
    alerts = raised_alerts(folder)
    expected = [
        *(f"rules.{alert['rule']}" for alert in alerts if alert["kind"] == "physiological"),
        *(f"{entry['value']:g}" for alert in alerts for entry in alert["values"].get("evidence", ())),
        *(alert["message"] for alert in alerts if alert["kind"] == "technical"),
        *(note["details"]["text"] for note in logged(folder, "note")),
        *(change["details"]["key"] for change in logged(folder, "set")),
        *(marker["text"] for marker in logged(folder, "marker")),
        *set(read_columns(folder / "measures.csv")["channel"]),
    ]
    assert [words for words in expected if words not in text] == []
    assert page.count('alt="EEG') >= sum(alert["kind"] == "physiological" for alert in alerts)
    assert "has changed since" not in text


@pytest.mark.parametrize("run", ["live", "analysed", "0.2/live"])
def test_an_export_has_every_sample_and_event(examples, succeed, run):
    folder = examples / run
    succeed(f"export {run} --out new.edf")
    edf, samples = edfio.read_edf("new.edf"), measured_samples(folder)
    exported, known = np.array([signal.data for signal in edf.signals]).T[: len(samples)], np.isfinite(samples)
    np.testing.assert_allclose(exported[known], samples[known], atol=0.02)

    def is_annotated(text, *times):
        found = [annotation.onset for annotation in edf.annotations if annotation.text.startswith(text)]
        return any(abs(onset - time) < 1e-5 for onset in found for time in times)

    for alert in read_lines(folder / "alerts.jsonl"):
        if word := {"raised": "Alert", "acknowledged": "Acknowledged"}.get(alert["state"]):
            assert is_annotated(f"{word}: {alert['rule']}", alert["time"])
    for marker in logged(folder, "marker"):
        assert is_annotated(marker["text"], marker["time"])
    for note in logged(folder, "note"):
        assert is_annotated(f"Note: {note['details']['text']}", note["time"], note["details"].get("at", note["time"]))


@pytest.mark.parametrize("run", [*LIVE_RUNS, "0.2/changed"])
def test_a_live_run_is_analysed_again_with_the_same_result(examples, succeed, run):
    old, new = examples / run, examples / "again"
    succeed(f"analyze {run} --out again")
    assert_table_kept(old / "measures.csv", new / "measures.csv")
    # The release took the start once for run.json and once for raw.xdf, so the two can differ by a moment.
    assert losses(without(read_columns(old / "events.tsv"), "dateTime"), read_columns(new / "events.tsv")) == []
    starts = [datetime.fromisoformat(read_json(folder / "run.json")["started"]) for folder in (old, new)]
    assert abs(starts[1].replace(tzinfo=starts[0].tzinfo) - starts[0]).total_seconds() < 1
    assert_alerts_kept(old, read_lines(new / "alerts.jsonl"))
    assert losses(read_lines(old / "log.jsonl"), read_lines(new / "log.jsonl")) == []
    header = without(read_json(old / "run.json"), "format_version", "product_version", "started")
    header |= {"source": without(header["source"], "stream"), "settings": without(header["settings"], "version")}
    assert losses(header, read_json(new / "run.json")) == []


@pytest.mark.parametrize("run", [*ANALYSED_RUNS, "0.2/new-keys"])
def test_stored_settings_give_the_stored_measures_alerts_and_scores(examples, run):
    folder = examples / run
    stored, result = (
        read_columns(folder / "measures.csv"),
        entrowatch.analyze(read_json(folder / "run.json")["source"]["file"], internals.stored_settings(folder)),
    )
    count = len(set(stored["time"]))
    assert_column_kept("time", stored["time"], np.repeat(result.times[:count], len(result.channels)))
    assert list(result.values)[: len(stored) - 2] == list(stored)[2:]
    for name, cells in without(stored, "time", "channel", *FREE_COLUMNS).items():
        assert_column_kept(name, cells, result[name][:count])
    end = read_json(folder / "run.json")["duration"]
    assert_alerts_kept(folder, [dataclasses.asdict(alert) for alert in result.alerts if alert.time <= end])
    if run not in ("analysed", "0.2/tuned", "0.2/new-keys"):
        scores, feedback = read_columns(folder / "feedback.csv"), result.feedback[:count]
        assert [step.state for step in feedback] == scores["state"]
        assert [str(int(step.reward)) for step in feedback] == scores["reward"]
        assert_column_kept("score", scores["score"], [step.score for step in feedback])


def test_the_offline_tables_are_written_as_before(examples, succeed):
    succeed(f"analyze {RECORDING} --offline --channels T8 --duration 45 --out again")
    for table in ("measures.csv", "leaders.csv", "rebuilt.csv", "bounds.csv"):
        assert_table_kept(examples / "offline" / table, examples / "again" / table)


def test_the_scores_of_a_feedback_run_serve_as_sham(examples, succeed):
    flags = "--config feedback --set feedback.calibration=5 --set feedback.withhold=saturated --duration 14"
    succeed(f"analyze {RECORDING} {flags} --channels P8 --set feedback.sham=feedback --out again")
    scores = [float(cell) for cell in read_columns(examples / "feedback" / "feedback.csv")["score"] if cell]
    assert len(scores) > 50
    assert flatten(read_json(examples / "again" / "run.json"))["settings.feedback.sham_scores"] == scores
    assert_table_kept(examples / "sham" / "feedback.csv", examples / "again" / "feedback.csv")


def test_a_tuned_model_gives_the_same_scores(examples, succeed):
    flags = "--config default-0.2 --duration 50"
    succeed(f"analyze 0.2/{RECORDING} {flags} --set measures.seizure_score.file=0.2/model.json --out again")
    assert_table_kept(examples / "0.2" / "tuned" / "measures.csv", examples / "again" / "measures.csv")
    succeed(f"analyze 0.2/{RECORDING} {flags} --out untuned")
    tuned, untuned = (read_columns(examples / run / "measures.csv")["seizure_score"] for run in ("again", "untuned"))
    assert tuned != untuned


def test_a_saved_calibration_gives_the_same_scores(examples, succeed):
    flags = "--config feedback --channels C4 --set feedback.withhold=saturated --duration 12"
    succeed(f"analyze 0.2/{RECORDING} {flags} --set feedback.calibration_file=0.2/feedback --out again")
    assert "calibrating" not in read_columns(examples / "again" / "feedback.csv")["state"]
    assert_table_kept(examples / "0.2" / "calibrated" / "feedback.csv", examples / "again" / "feedback.csv")


def test_the_verdicts_reach_the_report_and_an_export_and_stay_as_they_are(examples, succeed):
    folder = examples / "0.2" / "live"
    before = (folder / "verdicts.jsonl").read_bytes()
    succeed("report 0.2/live")
    succeed("export 0.2/live --out new.edf")
    page = html.unescape((folder / "report.html").read_text(encoding="utf-8"))
    annotations = " ".join(annotation.text for annotation in edfio.read_edf("new.edf").annotations)
    for words in ('The seizure again, 5 µg <b>&</b> "so on"', "Staring began here"):
        assert words in page
        assert words in annotations
    assert (folder / "verdicts.jsonl").read_bytes() == before


@pytest.mark.parametrize("recording", ["live", RECORDING, "0.2/live", f"0.2/{RECORDING}"])
def test_the_seizure_of_each_release_is_found_with_todays_defaults(examples, recording):
    """Each has one seizure, from 35 to 55 s. The stored settings would hide a loss that the defaults cause."""
    alerts = entrowatch.analyze(recording).alerts
    (raised,) = (alert.time for alert in alerts if (alert.rule, alert.state) == ("seizure", "raised"))
    assert 35 < raised < 50
