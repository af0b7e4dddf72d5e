"""``report --figures``: the phases, the table against a plain reading of measures.csv, and the files."""

import csv
import json
import statistics
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from entrowatch import InputError, load_settings
from entrowatch.monitor.alerts.verdicts import VerdictEntry
from entrowatch.monitor.report import export, numbers
from entrowatch.monitor.report.channel_measures import ChannelMeasures
from entrowatch.monitor.report.export import describe_methods
from entrowatch.monitor.report.phases import phases_of
from entrowatch.monitor.runs.analyze import analyze
from entrowatch.monitor.runs.reader import Run
from entrowatch.streamer.items import Marker
from tests.support import ArrayRecording, pink_noise, read_measures, stream_info, tone

RATE = 128
NAMES = ["C3", "T3", "=1+1"]
MARKERS = [Marker(10, "Eyes closed"), Marker(30, "Eyes open"), Marker(45, "Eyes closed", 5)]


def make_run(folder, markers=MARKERS, overrides=None, offline=False):
    samples = pink_noise(60, RATE, len(NAMES))
    samples[10 * RATE : 30 * RATE, :1] += tone(20, RATE, 10)
    samples[35 * RATE : 40 * RATE, 1] = 0
    file = folder / "subject_eeg.edf"
    file.touch()
    recording = ArrayRecording(stream_info(RATE, NAMES), samples, markers)
    analyze(recording, file, folder / "run", load_settings(overrides=overrides), offline=offline)
    return Run(folder / "run")


def read_table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_review_outranks_the_labels_and_they_the_markers(tmp_path):
    run = make_run(tmp_path)
    marked = {"Before": [(0, 10)], "Eyes closed": [(10, 30), (45, 50)], "Eyes open": [(30, 45)]}
    assert phases_of(run).spans == marked
    (tmp_path / "subject_events.tsv").write_text("onset\tduration\teventType\n0\t5\tsz\n20\t10\tsz\n")
    assert phases_of(run).spans == {"Seizure": [(0, 5), (20, 30)], "Between": [(5, 20)], "After": [(30, 60)]}
    run.verdict_file.append(VerdictEntry("add", onset=40, end=60))
    assert phases_of(Run(run.path)).spans == {"Before": [(0, 40)], "Seizure": [(40, 60)]}


def test_phases_are_read_as_people_type_them(tmp_path):
    run = make_run(tmp_path)
    for text in ("task=20-45.5", " task = 20 s – 45,5 s", "task=0:20 to 0:00:45.5"):
        assert phases_of(run, [text]).spans == {"task": [(20, 45.5)]}
    assert phases_of(run, ["late=50-end", "eyes OPEN"]).spans == {"Eyes open": [(30, 60)], "late": [(50, 60)]}
    for text, cause in (("eyes", "Eyes closed, Eyes open"), ("late=70-80", "lasts 60 s"), ("back=9-3", "no time")):
        with pytest.raises(InputError, match=cause):
            phases_of(run, [text])


def test_the_files_hold_the_runs_numbers(tmp_path, cli):
    run = make_run(tmp_path)
    out = tmp_path / "paper"
    result = cli("report", run.path, "--figures", out, "--channels", "t7,=1+1", "--phase", "middle=12-50")
    assert result.code == 0
    assert "figures that need the EEG are left out" in result.err
    rows = [row for row in read_measures(run.path) if row["channel"] == "T3" and row["entropy"]]
    usable = [row for row in rows if not int(float(row["artefacts"])) & (1 | 2 | 4 | 64)]
    values = [float(row["entropy"]) for row in usable if 12 < float(row["time"]) <= 50]
    table = read_table(out / "phases.csv")
    assert {row["channel"] for row in table} == {"T3", "'=1+1"}
    (found,) = (row for row in table if (row["channel"], row["measure"]) == ("T3", "entropy"))
    assert int(found["n"]) == len(values) < 38 / 0.3125 - 10
    assert float(found["mean"]) == pytest.approx(statistics.mean(values), abs=1e-6)
    assert float(found["sd"]) == pytest.approx(statistics.stdev(values), abs=1e-6)

    curve = [row for row in read_table(out / "01-measures.csv") if (row["panel"], row["series"]) == ("entropy", "T3")]
    drawn = [(float(row["x"]), float(row["y"])) for row in curve if row["y"]]
    np.testing.assert_allclose(drawn, [(float(row["time"]), float(row["entropy"])) for row in usable], atol=1e-4)

    stems = [line.partition(":")[0] for line in (out / "captions.txt").read_text("utf-8").splitlines()]
    assert {"03-T3-entropy-complexity-plane", "05-report-alerts-and-trends"} <= set(stems)
    for stem in stems:
        assert (out / f"{stem}.pdf").read_bytes().startswith(b"%PDF")
        assert any(node.tag.endswith("}text") for node in ElementTree.parse(out / f"{stem}.svg").iter())
        assert sum(len(read_table(path)) for path in out.glob(f"{stem}.*csv")), stem

    (out / "01-measures.edited.svg").write_text("mine")
    export._Folder(out)  # The next export begins with this.
    assert {path.name for path in out.iterdir()} == {
        "01-measures.edited.svg",
        "captions.txt",
        "methods.txt",
        "phases.csv",
    }


def test_a_mistake_writes_nothing(tmp_path, cli):
    run = make_run(tmp_path)
    before = sorted(tmp_path.rglob("*"))
    assert "no channel 'O9'; it has C3" in cli("report", run.path, "--figures", tmp_path / "a", "--channels", "O9").err
    assert "holds other files" in cli("report", run.path, "--figures", run.path).err
    assert "need it" in cli("report", run.path, "--channels", "C3").err
    assert sorted(tmp_path.rglob("*")) == before


def test_a_map_is_saved_with_the_centres_of_its_cells():
    figure = Figure()
    panel = figure.subplots()
    panel.imshow([[1, 2, 3], [4, 5, 6]], origin="lower", extent=(0, 30, 0, 4))
    panel.axhline(2)
    curves, image = (list(map(list, rows)) for _, rows in numbers.tables_of(figure))
    assert curves == [["panel", "series", "x", "y"]]
    assert image == [["x", 1, 3], [5, 1, 4], [15, 2, 5], [25, 3, 6]]


@pytest.mark.parametrize("offline", [False, True])
def test_the_methods_give_the_settings_that_were_used(tmp_path, offline):
    overrides = {"analysis.wavelet": "db4", "analysis.window": 5, "analysis.step": 0.5, "analysis.band": [1.6, 12.8]}
    run = make_run(tmp_path, overrides=overrides | {"measures.continuous.enabled": offline}, offline=offline)
    header = json.loads((run.path / "run.json").read_text())
    run.header["product_version"] = header["product_version"] + "-older"
    paragraph, *references = describe_methods(run, ChannelMeasures(run, ["C3"], phases_of(run)), []).split("\n\n")
    for words in ("db4", "3 octaves from 1.6 to 12.8 Hz", " of 5 s", "128 Hz", "-older", "Eyes open (30–45 s)"):
        assert words in paragraph
    levels = int(float(read_measures(run.path)[0]["leader_levels"])) if offline else 6
    assert f"at {levels} levels" in paragraph
    assert ("moved on by 0.498 s" in paragraph) != offline
    assert any(reference.startswith("Çek") for reference in references) == offline
    assert all(reference.split()[0] in paragraph for reference in references)
