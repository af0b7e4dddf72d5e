"""The page that the reader signs, and what a reader's verdicts look like wherever they are shown."""

import json
import re
import shutil
from dataclasses import asdict

import edfio
import numpy as np
import pandas as pd
import pytest

import entrowatch
from entrowatch.monitor.report import events, page, write_report
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.runs import verdict_file
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.runs.verdict_file import VerdictFile
from entrowatch.monitor.viewmodel.review import review_run
from entrowatch.streamer.items import Chunk, Command, Marker
from tests.monitor.report.test_report import figures, in_browser, live_run, noise, seizure, visible_text  # noqa: F401
from tests.reviewed import say
from tests.support import stream_info, tone

SENTENCE = "The background is continuous, with a posterior rhythm of 7 Hz after 2 mg/kg/h. "
GUESS = {"title": "Possible seizure, left", "side": "left"}


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    drugs = [Marker(12, "Lorazepam 2 mg"), Command(50, "note", {"text": "Midazolam 5mg"})]
    others = [Marker(index, f"cue {index}") for index in range(15)] + [Marker(n / 2, "flash") for n in range(40)]
    return live_run(tmp_path_factory.mktemp("quiet"), [noise(0, 70, ["C3", "C4"]), *others, *drugs])


@pytest.fixture
def run_with(quiet, tmp_path, monkeypatch):
    """Make a copy of the run that has seizure alerts at these times. Only its first page gets a picture."""
    monkeypatch.setattr(events, "MAX_EEG_PAGES", 0)
    for name in ("draw_trends", "read_trends", "draw_quality"):
        monkeypatch.setattr(page, name, lambda *_: [])

    def make(*spans):
        return with_alerts(shutil.copytree(quiet, tmp_path / f"run{len(list(tmp_path.iterdir()))}"), spans)

    return make


def with_alerts(folder, spans):
    alerts = [line for span in spans for line in seizure(*span, ("C3",), **GUESS)]
    (folder / "alerts.jsonl").write_text("".join(f"{json.dumps(asdict(alert))}\n" for alert in alerts))
    return folder


def section(path, name):
    return re.search(f'<section id="{name}">.*?</section>', path.read_text(encoding="utf-8"), re.S)[0]


def test_the_first_page_is_one_sheet_and_the_rest_follows_whole(run_with, tmp_path):
    thirty = [(2 * index + 5, 2 * index + 5.5) for index in range(30)]
    cases = [
        ([], SENTENCE * 80),
        (thirty, ""),
        (thirty, "\n\n".join([SENTENCE.upper() * 2] * 20)),
        (thirty[:3], "背景活动连续后头部节律" * 300),
    ]
    sheets = []
    for spans, impression in cases:
        folder = run_with(*spans)
        say(folder, "add", onset=1, end=2, side="unclear", type="focal to bilateral tonic-clonic", author="W" * 99)
        for index in range(12 if len(spans) == 3 else 0):
            say(folder, "note", at=index, text=f"{index} mg {'WM ' * 40}")
        VerdictFile(folder).save_impression(impression, "Dr Ng")
        path = write_report(folder, reader="W" * 200)
        first, rest = section(path, "summary"), section(path, "continued")
        assert "continued on the next page" in first
        assert len(re.findall("<tr>\\s*<td>", first + rest)) == len(spans) + 1
        written = "".join(re.findall('<p dir="auto">(.*?)</p>', first + rest, re.S))
        assert re.sub(r"<br>|[\s…]", "", written) == re.sub(r"\s", "", impression)
        sheets += [f'<div style="page: {size}">{first}</div>' for size in ("a4", "letter")]
    head = path.read_text(encoding="utf-8").partition("<body>")[0]
    sizes = "<style>@page a4 { size: A4 } @page letter { size: Letter }</style>"
    (tmp_path / "sheets.html").write_text(f"{head}<body>{sizes}{''.join(sheets)}", encoding="utf-8")
    in_browser(tmp_path / "sheets.html", f"--print-to-pdf={tmp_path / 'sheets.pdf'}")
    heights = re.findall(rb"/MediaBox \[0 0 \S+ (\d+)", (tmp_path / "sheets.pdf").read_bytes())
    assert heights == [b"841", b"792"] * len(cases)


def test_the_timeline_has_added_seizures_and_drugs_among_many_markers(run_with, figures):  # noqa: F811
    folder = run_with((20, 30))
    say(folder, "add", onset=40, end=48)
    text = visible_text(section(write_report(folder), "summary"))
    markers, seizures, *_ = figures["Timeline"].axes
    letters = {each.get_text(): each.get_position()[0] for each in markers.texts}
    assert [letters[re.search(rf"(\w) {drug}", text)[1]] for drug in ("Lorazepam 2 mg", "Midazolam 5mg")] == [12, 50]
    assert "flash" not in text and "8 more texts" in text
    bars = [tuple(path.get_extents().intervalx) for each in seizures.collections for path in each.get_paths()]
    assert sorted(bars) == [(20, 30), (40, 48)]


def test_a_confirmed_seizure_never_has_the_monitors_side(run_with, figures, cli, tmp_path):  # noqa: F811
    folder = run_with((10, 15), (25, 30), (40, 45))
    say(folder, "confirm", 0, author="Dr Ng")
    say(folder, "confirm", 1, side="right", type="focal", author="Dr Ng")
    say(folder, "move", 1, end=32, author="Dr Oh")
    rows = [visible_text(row) for row in re.findall("<tr>.*?</tr>", section(write_report(folder), "summary"), re.S)]
    assert [row.partition(" s ")[2] for row in rows[1:]] == [
        "not given Confirmed by Dr Ng",
        "focal, right Confirmed by Dr Oh",
        "Monitor: Possible seizure, left No verdict",
    ]
    shown = review_run(Run(folder)).history.events.in_order(["physiological"])
    assert [event.title for event in shown] == ["Seizure", "Seizure, focal, right", "Possible seizure, left"]
    assert shown[0].detail.startswith("the monitor said “Possible seizure, left")

    say(folder, "confirm", 2, side="left")
    say(folder, "reject", 2, text="electrode")
    verdicts = [(each.author, each.side, each.type) for each in entrowatch.read_run(folder).verdicts]
    assert verdicts == [("Dr Ng", "", ""), ("Dr Oh", "right", "focal"), ("", "", "")]
    cli("export", folder, "--out", tmp_path / "a.edf")
    texts = [each.text for each in edfio.read_edf(tmp_path / "a.edf", lazy_load_data=False).annotations]
    assert [text for text in texts if "Conf" in text] == ["Confirmed: seizure", "Confirmed: seizure (focal, right)"]
    table = pd.read_csv(tmp_path / "a_events.tsv", sep="\t", keep_default_na=False)
    assert table[["eventType", "channels", "lateralization"]].to_numpy().tolist() == [
        ["sz", "n/a", "n/a"],
        ["sz_foc", "n/a", "right"],
    ]


def test_a_note_stays_within_its_event_when_that_is_moved(run_with):
    folder = run_with((10, 30))
    say(folder, "note", 0, at=10, text="jerks")
    say(folder, "move", 0, onset=14)
    assert [note.time for note in entrowatch.read_run(folder).notes if note.text == "jerks"] == [14]
    shown = review_run(Run(folder)).history.events.in_order(["note"])
    assert [event.start for event in shown if event.title == "jerks"] == [14]


def test_an_impression_is_saved_with_its_author_and_noticed_when_verdicts_change(run_with, figures, cli):  # noqa: F811
    folder = run_with((10, 30))

    def first_page(*flags):
        assert cli("report", folder, *flags).code == 0
        return visible_text(section(folder / "report.html", "summary"))

    (folder / "text.txt").write_text("Ein Anfall.\r\nSonst unauffällig.\r\n", encoding="utf-16", newline="")
    first_page("--reader", "Dr Ng", "--impression-file", folder / "text.txt")
    assert entrowatch.read_run(folder).impression.split() == ["Ein", "Anfall.", "Sonst", "unauffällig."]
    assert [note.text for note in entrowatch.read_run(folder).notes] == ["Midazolam 5mg"]
    confirmation = say(folder, "confirm", 0, author="Dr Oh")
    assert re.search("Reader Dr Ng .*Verdicts have changed.*Impression Ein Anfall. Sonst", first_page())
    say(folder, "undo", undoes=confirmation.id)
    text = first_page("--reader", "Dr Oh")
    assert re.search("Reader Dr Oh .*Impression by Dr Ng", text) and "Verdicts have changed" not in text
    assert "None has been written" in first_page("--impression", "")
    # These are the actions that the first release with verdicts knows.
    lines = [json.loads(line) for line in (folder / "verdicts.jsonl").read_text().splitlines()]
    assert {(line["version"], line["action"]) for line in lines} == {(1, "note"), (1, "confirm"), (1, "undo")}


def test_a_read_only_run_gets_its_impression_on_a_page_elsewhere(run_with, figures, cli, tmp_path, monkeypatch):  # noqa: F811
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    folder = run_with()
    monkeypatch.setattr(verdict_file, "_append", refuse)
    assert cli("report", folder, "--impression", "Normal.").code == 2
    assert (
        "not saved with the run" in cli("report", folder, "--impression", "Normal.", "--out", tmp_path / "a.html").err
    )
    assert "Impression Normal." in visible_text(section(tmp_path / "a.html", "summary"))
    assert "must end in .html" in cli("report", folder, "--out", folder / "raw.xdf").err


def test_a_cancelled_report_leaves_the_earlier_one(run_with, figures):  # noqa: F811
    def cancel(fraction):
        if fraction == 1:
            raise KeyboardInterrupt

    folder = run_with()
    write_report(folder)
    before = {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    with pytest.raises(KeyboardInterrupt):
        write_report(folder, reader="Dr Ng", progress=cancel)
    assert {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()} == before


def test_all_pages_of_an_event_have_one_gain(tmp_path, figures):  # noqa: F811
    samples = tone(100, 128, 5, 1.0) * np.repeat([30, 60, 600, 90], 25 * 128)[:, None]
    live_run(tmp_path, [Chunk(stream_info(128, ["C3"]), 0, samples)])
    write_report(with_alerts(tmp_path, [(20, 95)]))
    heights = [
        figures[f"EEG: {name}"].axes[0].lines[0].get_ydata().std() for name in ("onset and alert", "middle", "end")
    ]
    assert np.divide(heights, heights[0]) == pytest.approx([1, 20, 3], rel=0.05)


@pytest.mark.parametrize("is_from_review", [False, True])
def test_a_bad_channel_is_grey_sets_no_gain_and_is_named_with_the_quality(tmp_path, figures, is_from_review):  # noqa: F811
    info, samples = stream_info(128, ["C3", "C4"]), tone(40, 128, 5, 1.0) * [50, 2000]
    marks = [] if is_from_review else [Command(1, "mark_channel", {"channel": "C4", "bad": True})]
    live_run(tmp_path, [Chunk(info, 0, samples[:128]), *marks, Chunk(info, 1, samples[128:])])
    if is_from_review:
        say(tmp_path, "note", at=0.0, text="marked", channel="C4", is_bad=True)
    path = write_report(with_alerts(tmp_path, [(20, 25)]))
    good, bad = figures["EEG: onset and alert"].axes[0].lines[:2]
    assert bad.get_color() == "silver" != good.get_color() and np.ptp(good.get_ydata()) > 0.5
    row = r"C4, marked as bad in the review \d" if is_from_review else r"C4 0(\.0)? % (9\d|100)"
    assert re.search(row, visible_text(section(path, "quality")))
    # A review's mark changes no trend, in the report as in the window.
    assert ("right" in Overview(Run(tmp_path), 0, 40).by_side("entropy")) == is_from_review
    assert ("The review marks C4 as bad" in section(path, "summary")) == is_from_review
