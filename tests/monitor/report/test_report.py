"""The HTML report: its words, its figures, and what it must not show."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import asdict, replace

import numpy as np
import pytest

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.alerts.verdicts import VerdictEntry
from entrowatch.monitor.engine.engine import Engine, Update
from entrowatch.monitor.figures import figure_style
from entrowatch.monitor.measures.live import gabor
from entrowatch.monitor.report import drawing, eeg_figure, events, gabor_figures, write_report
from entrowatch.monitor.report.findings import worst_hour_burden
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.report.page import without_directories
from entrowatch.monitor.report.phases import Focus, Phases
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.runs.analyze import analyze
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.runs.verdict_file import VerdictFile
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.text import percent_text
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.streamer.files.edf.writer import write_edf
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk, Command, Marker, Notice
from tests.platforms import is_private
from tests.reviewed import bursts, loud_settings, say
from tests.support import ArrayRecording, patient, pink_noise, read_alerts, read_measures, stream_info, tone

HOSTILE = ["<script>document.title='x'</script>", '"><img src=x onerror=alert(1)>', r"$\bad{$", "{{7*7}}\u202e脳"]


def visible_text(page):
    """What a reader sees of a page."""
    return " ".join(html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.S)).split())


def report(folder):
    return write_report(folder).read_text(encoding="utf-8")


def write_file(path, recording):
    """Write an EDF file whose header names the patient."""
    write_edf(path, recording, [])
    with path.open("r+b") as file:
        file.seek(8)
        file.write(b"MCH-0234567 F 02-MAY-1951 Haagse_Harry".ljust(80))


def analysed_run(folder, recording, offline=False):
    folder.mkdir(exist_ok=True)
    write_file(folder / "eeg.edf", recording)
    analyze(open_recording(folder / "eeg.edf"), folder / "eeg.edf", folder / "run", load_settings(), offline=offline)
    return folder / "run"


def live_run(folder, items, name="test"):
    """A live run's folder. An alert among the items is logged as it is."""
    engine = Engine(load_settings())
    with RunWriter(folder, engine.settings, {"stream": name}) as writer:
        recorder = XdfRecorder(folder / "raw.xdf")
        for item in items:
            if isinstance(item, Alert):
                writer.write(Update(Notice(item.time, "", False), alerts=(item,)))
            else:
                recorder.write(item)
                writer.write(engine.push(item))
        recorder.close()
    return folder


def noise(start, seconds, channels=2, seed=0, name="test"):
    info = stream_info(128, channels, name=name)
    return Chunk(info, start, pink_noise(seconds, 128, len(info.channels), seed))


def seizure(onset, end, channels=("E0",), **values):
    raised = Alert(
        onset + 1, "seizure", "physiological", "high", "raised", channels, "Seizure: why", {"onset": onset, **values}
    )
    return [raised, replace(raised, time=end + 1, state="cleared", values={"onset": onset, "ended": end})]


@pytest.fixture
def figures(monkeypatch):
    """By title, the figures as they were drawn. They are not rendered, which takes most of a report's time."""
    kept = {}

    def keep(figure, title, caption, use_palette=False):
        kept[title] = figure
        return drawing.Picture(title, caption, str)

    monkeypatch.setattr(drawing, "render", keep)
    return kept


def test_a_seizure_is_shown_with_its_evidence_and_nothing_private(tmp_path, cli):
    folder = analysed_run(tmp_path / "ward seven", patient("focal"))
    assert cli("report", folder).out == f"Saved to {folder / 'report.html'}\n"
    page = (folder / "report.html").read_text(encoding="utf-8")
    text = visible_text(page)
    raised = next(alert for alert in read_alerts(folder) if alert["rule"] == "seizure")
    assert is_private(folder / "report.html")
    for expected in (
        "Seizure alerts 1 ",
        "not a medical device",
        "Subject not given",
        "Longitudinal bipolar",
        "Course.",
    ):
        assert expected in text
    assert "could not be verified" not in text and not re.search("Mode live|log odds", text, re.I)
    assert raised["values"]["evidence"]
    for entry in raised["values"]["evidence"]:
        limit = entry.get("above", entry.get("below"))
        assert re.search(f" {entry['value']:g} [^.]*{limit:g} .*?{entry['part'].rpartition('.')[2]} ", text)
    assert not re.search(f"Haagse|0234567|ward seven|{re.escape(tmp_path.name)}", text)
    assert all(target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="([^"]*)', page))


def test_the_eeg_is_bipolar_with_negative_up_and_a_true_scale(tmp_path, figures):
    names = ["Fp1", "F7", "T3", "Fp2", "F8", "T4", "FC5"]
    samples = np.zeros((40 * 128, 7))
    samples[:, 3:4] = tone(40, 128, 8, 40.0)
    samples[20 * 128 : 20 * 128 + 8, 0] = -30
    alerts = seizure(18, 22, ("Fp2", "F8", "FC5"), derivations=["Fp2-F8", "FC5-F7"])
    report(live_run(tmp_path, [Chunk(stream_info(128, names), 0, samples), *alerts]))
    (panel,) = figures["EEG: onset and alert"].axes
    labels = [label.get_text() for label in panel.get_yticklabels()]
    assert labels == ["Fp1-F7", "F7-T3", "Fp2-F8 ●", "F8-T4", "FC5-F7 ●"]
    left, _, right = panel.lines[:3]
    assert (left.get_color(), right.get_color()) == (LIGHT.left, LIGHT.right)
    heights = panel.transData.transform(left.get_xydata())[:, 1]
    assert left.get_xdata()[heights.argmax()] == pytest.approx(20, abs=0.03)
    (bar,) = [float(text.get_text().removesuffix(" µV")) for text in panel.texts if text.get_text().endswith("µV")]
    assert np.ptp(panel.lines[-1].get_ydata()) == 1
    assert right.get_ydata().std() * bar == pytest.approx(40 / 2**0.5, rel=0.03)


@pytest.mark.parametrize("is_older", [False, True])
def test_monitored_time_leaves_out_gaps_and_flat_signal(tmp_path, figures, is_older):
    flat = noise(100, 60, 3)
    flat.samples[20 * 128 : 40 * 128, :2] = 0
    folder = live_run(tmp_path, [noise(0, 40, 3), flat, Notice(160, "stream_lost", True, "gone", "high")])
    if is_older:
        (folder / "readiness.jsonl").unlink()
    rows = np.array([bool(row["entropy"]) and not int(row["artefacts"]) & 71 for row in read_measures(folder)])
    expected = (rows.reshape(-1, 3).sum(axis=1) >= 2).sum() * 0.3125
    overview = Overview(Run(folder), 0, 160)
    assert 60 < expected < 75 and overview.monitored_seconds == pytest.approx(expected)
    assert sum(stop - start for start, stop in overview.unmonitored) == pytest.approx(160 - expected)
    assert [round(start, -1) for start, _ in overview.unmonitored] == [0, 40, 120]
    text = visible_text(report(folder))
    assert f"Monitored {expected / 1.6:.1f} %" in text and "never came back" in text and "No samples for 60" in text
    assert ("is blind. Too few electrodes are usable; check E0, E1." in text, "An earlier release" in text) == (
        not is_older,
        is_older,
    )


def test_the_report_of_a_feedback_study_says_nothing_of_seizures_or_of_a_patient(tmp_path, cli, figures):
    cli("analyze", "background", "--duration", 8, "--config", "feedback", "--out", tmp_path / "run")
    text = visible_text(report(tmp_path / "run").partition('<section id="settings">')[0])
    assert "Technical alerts 0" in text and not re.findall(r"(?i)\w*\W*(?:seizure|patient)", text)


def test_a_run_without_the_seizure_rule_is_not_called_free_of_seizures(tmp_path, figures):
    loud = replace(loud_settings(), rules={"loud": loud_settings().rules["seizure"]})
    write_edf(tmp_path / "eeg.edf", bursts(30, [15]))
    analyze(open_recording(tmp_path / "eeg.edf"), tmp_path / "eeg.edf", tmp_path / "run", loud)
    say(tmp_path / "run", "confirm", 0)
    text = visible_text(report(tmp_path / "run"))
    assert "EEG alerts 1" in text and "No rule looked for seizures" in text
    assert "Neither the monitor nor a reader has looked for any" in text
    assert not re.findall("(?i)seizure alert|Seizures after review|miss some seizures", text)
    say(tmp_path / "run", "add", onset=15.0, end=23.0)
    assert "Seizures after review 1" in visible_text(report(tmp_path / "run"))


def test_trends_are_the_means_of_each_side(tmp_path):
    folder = live_run(tmp_path, [noise(0, 300, ["C3", "P3", "C4"])])
    overview = Overview(Run(folder), 0, 300)
    rows = [row for row in read_measures(folder) if 62.5 < float(row["time"]) <= 62.5 + overview.bin_seconds]
    assert (overview.bin_seconds, len(rows)) == (0.625, 6)
    left = np.mean([float(row["entropy"]) for row in rows if row["channel"] != "C4"])
    assert overview.by_side("entropy")["left"][100] == pytest.approx(left)


@pytest.mark.parametrize(("items", "expected"), [([], "No samples arrived"), ([noise(0, 1)], "Nothing was monitored")])
def test_an_empty_run_is_not_called_free_of_seizures(tmp_path, items, expected, figures):
    text = visible_text(report(live_run(tmp_path, items)))
    assert expected in text and "Seizure alerts – nothing was monitored" in text


def test_a_killed_run_whose_channels_changed(tmp_path, figures):
    changes = [Command(9, "set", {"key": "rules.seizure.clear_after", "value": value}) for value in (20, 30)]
    changes.append(Command(9, "mark_channel", {"channel": "E1", "bad": True}))
    note = Command(30, "note", {"text": "turned over", "at": 12})
    items = [noise(0, 30), *changes, note, noise(30, 30, 256), seizure(45, 99, ("E200",))[0]]
    folder = live_run(tmp_path, items)
    header = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps({**header, "duration": 1.0, "finished": False, "started": None}))
    os.truncate(folder / "measures.csv", (folder / "measures.csv").stat().st_size - 999)
    text = visible_text(report(folder))
    for expected in ("Nothing is known after 0:00:59", "channels changed", "still stood", "0:00:12 Note turned over"):
        assert expected in text
    assert "clear_after: 12 → 20" in text and "clear_after: 20 → 30" in text and "Change E1 marked as bad" in text
    assert "E200 ●" in [label.get_text() for label in figures["EEG: onset and alert"].axes[0].get_yticklabels()]


def test_hundreds_of_alerts_get_a_bounded_number_of_pages(tmp_path, figures, monkeypatch):
    monkeypatch.setattr(events, "MAX_EEG_PAGES", 2)
    alerts = [line for n in range(600) for line in seizure(n / 10, n / 10 + (9 if n in (7, 400) else 0.05))]
    folder = live_run(tmp_path, [noise(0, 70)])
    (folder / "alerts.jsonl").write_text("".join(f"{json.dumps(asdict(alert))}\n" for alert in alerts))
    page = report(folder)
    assert re.findall(r'<article id="event-(\d+)', page) == ["8", "401"] and page.count('alt="EEG') == 2
    assert "Of 600 events, 500 are listed and 2 drawn" in visible_text(page)


@pytest.mark.parametrize("offline", [False, True])
@pytest.mark.parametrize("change", ["none", "other", "flat", "one sample", "moved"])
def test_eeg_is_read_only_from_the_file_that_was_analysed(tmp_path, offline, change):
    info = stream_info(250, 2)
    samples = pink_noise(100, 250, 2)
    folder = analysed_run(tmp_path, ArrayRecording(info, samples), offline)
    if change == "other":
        samples[50 * 250 :] = samples[: 50 * 250]
    elif change == "flat":
        samples[50 * 250 :] = 0
    elif change == "one sample":
        samples[30 * 250, 1] += 1
    (tmp_path / "eeg.edf").unlink()
    if change != "moved":
        write_file(tmp_path / "eeg.edf", ArrayRecording(info, samples))
    source = RunSamples(Run(folder))
    page = eeg_figure.read_page(source, "", 70, seizure(72, 80)[0])
    assert (page is not None) == (change == "none") == (not source.problem)
    assert {"none": "", "moved": "has been moved"}.get(change, "has changed") in source.problem


def test_a_run_without_a_hash_gets_its_eeg_and_a_caveat_if_the_header_fits(tmp_path, figures):
    folder = analysed_run(tmp_path, patient("focal"))
    header = json.loads((folder / "run.json").read_text())
    del header["source_sha256"]
    (folder / "run.json").write_text(json.dumps(header))
    assert "eeg.edf could not be verified" in visible_text(report(folder))
    assert "EEG: alert" in figures
    figures.clear()
    (tmp_path / "eeg.edf").unlink()
    write_file(tmp_path / "eeg.edf", ArrayRecording(stream_info(250, 2), pink_noise(100, 250, 2)))
    text = visible_text(report(folder))
    assert "No EEG is shown: eeg.edf has changed" in text and "could not be verified" not in text
    assert "EEG: alert" not in figures


def test_an_offline_run_gets_the_papers_figures_or_the_reason(tmp_path, figures):
    folder = analysed_run(tmp_path, patient("focal"), offline=True)
    stored = {"Relative energies, entropy and complexity", "Entropy–complexity plane", "Wavelet leaders"}
    from_samples = {"Gabor band dynamics", "Phase portraits", "Lag correlation", "EEG: alert"}
    assert "Offline mode" in visible_text(report(folder)) and stored | from_samples <= set(figures)
    assert "(contralateral)" in figures["Lag correlation"].axes[0].get_title("left")
    figures.clear()
    (tmp_path / "eeg.edf").unlink()
    assert "No EEG is shown: eeg.edf has been moved" in visible_text(report(folder))
    assert stored <= set(figures) and not from_samples & set(figures)


def test_a_channel_that_follows_by_two_seconds_peaks_at_that_lag(figures):
    signal = pink_noise(100, drawing.GABOR_RATE_HZ)[:, 0]
    shift = round(2 * drawing.GABOR_RATE_HZ)
    signals = {"C3": signal[shift:], "C4": signal[:-shift]}
    with figure_style(drawing.STYLE):
        gabor_figures.draw_figures(signals, 256, "µV", Focus("C3", 0, 98, None, Phases({}), Clock()), gabor.Settings())
    lags, correlations = figures["Lag correlation"].axes[0].lines[0].get_data()
    assert lags[correlations.argmax()] == 2 and correlations.max() > 0.95


def test_the_burden_is_that_of_the_worst_hour():
    alerts = [*seizure(0, 60), *seizure(5000, 5600), *seizure(8300, 9000)]
    assert worst_hour_burden([(each.start, each.stop) for each in episodes_in(alerts, 9999)]) == pytest.approx(
        (600 + 300) / 3600
    )


def test_a_percentage_is_never_rounded_to_all_or_none():
    assert [percent_text(fraction) for fraction in (0, 1e-5, 0.99999, 1)] == ["0 %", "< 0.1 %", "99.9 %", "100 %"]


def test_directories_are_cut_from_text(tmp_path):
    text = rf"{tmp_path}/a b/raw.xdf: full, /mnt/x/y.edf, C:\Users\me\z.edf; 5 mg/kg/h"
    assert without_directories(text, [tmp_path / "a b"]) == "…/raw.xdf: full, …/y.edf, …/z.edf; 5 mg/kg/h"


def test_a_folder_that_is_no_run_gives_one_message(tmp_path, cli):
    result = cli("report", tmp_path)
    assert (result.code, result.err.count("\n")) == (2, 1) and "not a run folder" in result.err


def in_browser(path, action):
    """Open a page in Chromium with one more flag, and return what that prints."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("needs chromium on the PATH")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync"
    if os.name != "nt" and os.geteuid() == 0:
        flags += " no-sandbox"
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={path.parent / 'new'}", action]
    return subprocess.run(
        [*command, path.as_uri()], capture_output=True, check=True, timeout=120, encoding="utf-8"
    ).stdout


def test_hostile_text_stays_text_in_a_browser(tmp_path):
    items = [noise(0, 30, HOSTILE, name=HOSTILE[0]), *seizure(10, 15, tuple(HOSTILE))]
    for text in HOSTILE:
        items += [Marker(1, text), Command(2, "note", {"text": text}), Notice(3, text, True, text)]
    folder = live_run(tmp_path / "run", items)
    file = VerdictFile(folder)
    file.append(VerdictEntry("add", onset=20, end=25, author=HOSTILE[1], side=HOSTILE[0], type=HOSTILE[1]))
    file.save_impression("\n".join(HOSTILE), HOSTILE[0])
    header = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps({**header, "subject": f'"</style>{HOSTILE[0]}'}))
    path = write_report(folder, reader=HOSTILE[1])
    # Without the page's own policy, so that it is the escaping that is tested.
    path.write_text(re.sub("<meta http-equiv[^>]*>", "", path.read_text(encoding="utf-8")), encoding="utf-8")
    dom = in_browser(path, "--dump-dom")
    assert "<script" not in dom and "\u202e" not in dom
    assert re.findall("<img [^>]*", dom) == re.findall('<img alt="[^"]*" src="data:image/png[^>]*', dom) != []
    assert html.unescape(re.search("<title>(.*)</title>", dom)[1]) == f'"</style>{HOSTILE[0]}: entrowatch report'
    assert " ".join(HOSTILE[:3]) in visible_text(dom)
    for text in HOSTILE[:3]:
        assert f"Note {text}" in visible_text(dom)
