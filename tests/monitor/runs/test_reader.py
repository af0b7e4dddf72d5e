import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs import measures_reader, measures_writer
from entrowatch.monitor.runs.analyze import analyze
from entrowatch.monitor.runs.measures_reader import StepsTable
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.edf.writer import write_edf
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from tests.support import ArrayRecording, pink_noise, read_measures, stream_info

NAMES = ["Fp1", 'a,"b"', "=sum", "two\nlines", "µ", "", "a,,b,\r\n", "+nan", "#1"]


def noise(seconds=20, rate=128, names=("C3", "C4", "Cz")):
    return ArrayRecording(stream_info(rate, list(names)), pink_noise(seconds, rate, len(names)))


@pytest.fixture
def folder(tmp_path):
    write_edf(tmp_path / "eeg.edf", noise(), [])
    analyze(open_recording(tmp_path / "eeg.edf"), tmp_path / "eeg.edf", tmp_path / "run", load_settings())
    return tmp_path / "run"


def edit_header(folder, change):
    header = json.loads((folder / "run.json").read_text())
    change(header)
    (folder / "run.json").write_text(json.dumps(header))


def as_rows(batches):
    return [(time, steps.channels, *steps["x"][row]) for steps in batches for row, time in enumerate(steps.times)]


def write_table(path, layouts, seed=0):
    random = np.random.default_rng(seed)
    parts = []
    first = 1
    for channels, count in layouts:
        values = np.round(random.normal(0, 1000, (count, len(channels))), 7)
        parts.append(Steps((first + np.arange(count)) * 0.25, tuple(channels), {"x": values}))
        first += count
    path.write_bytes(measures_writer.format_header(["x"]) + b"".join(map(measures_writer.format_rows, parts)))
    return as_rows(parts)


def test_steps_are_what_the_csv_module_reads(folder):
    steps = Steps.join(list(Run(folder).steps()))
    rows = read_measures(folder)
    assert np.isnan(steps["entropy"]).any() and steps.channels == ("C3", "C4", "Cz")
    assert np.repeat(steps.times, 3).tolist() == [float(row["time"]) for row in rows]
    for name, values in steps.values.items():
        np.testing.assert_array_equal(values.ravel(), [float(row[name] or "nan") for row in rows])


@given(
    st.lists(
        st.tuples(st.lists(st.sampled_from(NAMES), min_size=1, unique=True), st.integers(2, 600)),
        min_size=1,
        max_size=4,
    ),
    st.floats(0, 200),
    st.floats(0, 200),
)
def test_any_stretch_of_any_layouts_comes_back(tmp_path_factory, layouts, start, length):
    path = tmp_path_factory.mktemp("table") / "measures.csv"
    written = write_table(path, layouts)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(measures_reader, "_BLOCK_BYTES", 1000)
        patch.setattr(measures_reader, "_SEEK_TOLERANCE_BYTES", 300)
        table = StepsTable(path)
        assert as_rows(table.read()) == written
        assert as_rows(table.read(start, start + length)) == [
            row for row in written if start <= row[0] <= start + length
        ]
        assert table.last_time() == written[-1][0]


def test_a_cut_at_any_byte_leaves_only_whole_steps(tmp_path):
    path = tmp_path / "measures.csv"
    written = write_table(path, [(NAMES[:4], 3)])
    text = path.read_bytes()
    counts = []
    for size in range(len(text) + 1):
        path.write_bytes(text[:size] + b"\0" * (size % 3))
        found = as_rows(StepsTable(path, tuple(NAMES[:4])).read())
        assert found == written[: len(found)]
        counts.append(len(found))
    assert counts == sorted(counts) and counts[-2:] == [2, 3]


def test_empty_cells_are_not_evaluated_wherever_they_are(tmp_path):
    path = tmp_path / "measures.csv"
    path.write_bytes(b"time,channel,x,y,z\n1,a,,,\r\n1,,1,,2\n1,c,,3,\n")
    (steps,) = StepsTable(path).read()
    assert steps.channels == ("a", "", "c")
    expected = [[np.nan, 1, np.nan], [np.nan, np.nan, 3], [np.nan, 2, np.nan]]
    np.testing.assert_array_equal([steps[name][0] for name in "xyz"], expected)


@pytest.mark.parametrize("damage", ["0.5,a,1", "x"])
def test_damage_is_named_at_any_line_of_any_block(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(measures_reader, "_BLOCK_BYTES", 50)
    path = tmp_path / "measures.csv"
    lines = ["time,channel,x", *(f"{time},a,1" for time in range(1, 30))]
    for index in range(2, len(lines)):
        path.write_text("\n".join([*lines[:index], damage, *lines[index:], ""]))
        with pytest.raises(InputError, match=f"damaged at line {index + 1}:"):
            list(StepsTable(path).read())


def test_numbers_as_other_programs_write_them(tmp_path):
    path = tmp_path / "measures.csv"
    path.write_bytes(b"\xef\xbb\xbftime,channel,x\r\n1,a,-1.5E-05\r\n1,b,2e10\r\n1,c,.5\r\n\r\n")
    assert as_rows(StepsTable(path).read()) == [(1, ("a", "b", "c"), -1.5e-5, 2e10, 0.5)]


@pytest.mark.parametrize("text", [b"time,channel,x\r1,a,1\r", b"time,channel,x,\n1,a,1,\n", b"time;channel;x\n"])
def test_a_table_that_was_saved_in_another_dialect_is_refused(tmp_path, text):
    path = tmp_path / "measures.csv"
    path.write_bytes(text)
    with pytest.raises(InputError, match="is damaged: its"):
        list(StepsTable(path).read())


@pytest.mark.parametrize(
    "row",
    [
        "3,a,x",
        "3,a",
        "3,a,1,2",
        "3,a,-",
        "3,a,1e999",
        ",a,1",
        "0.5,a,1",
        "\0\0",
        "3",
        "3,a,inf",
        "3,a,1\0",
        '3,a,"1',
        '3,"a,1',
    ],
)
def test_a_damaged_row_is_named(tmp_path, row):
    path = tmp_path / "measures.csv"
    path.write_text(f"time,channel,x\n1,a,1\n{row}\n4,a,1\n")
    with pytest.raises(InputError, match=r"measures\.csv is damaged at line 3"):
        list(StepsTable(path).read())


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("alerts.jsonl", "{"),
        ("alerts.jsonl", "[1]"),
        ("alerts.jsonl", '{"time": 1}'),
        ("alerts.jsonl", '{"time": 1e99, "rule": "a", "kind": "technical", "priority": "low", "state": "raised"}'),
        ("log.jsonl", "7"),
        ("log.jsonl", '{"type": "marker", "time": "soon", "text": "a"}'),
    ],
)
def test_a_damaged_line_is_named(folder, name, line):
    (folder / name).write_text(f"{line}\n")
    with pytest.raises(InputError, match=f"{name} is damaged at line 1: "):
        Run(folder)


@pytest.mark.parametrize(
    "change", [{"settings": 3}, {"started": "soon"}, {"source": {"channels": 1}}, {"duration": None}]
)
def test_a_damaged_header_is_named(folder, change):
    edit_header(folder, lambda header: header.update(change))
    with pytest.raises(InputError, match=r"run\.json is damaged: "):
        Run(folder)


def test_unknown_fields_and_a_last_line_without_its_end_are_left_out(folder):
    def extend(header):
        settings = header["settings"]
        source = header["source"]
        for table in (header, source, source["channels"][0], settings, settings["measures"]):
            table["later"] = {}
        settings["analysis"]["later"] = settings["rules"]["seizure"]["later"] = None

    edit_header(folder, extend)
    alert = '{"time": 1, "rule": "a", "kind": "technical", "priority": "low", "state": "raised", "later": 1}'
    (folder / "alerts.jsonl").write_text(f"{alert}\n{alert[:30]}")
    (folder / "log.jsonl").write_text('{"type": "later"}\n{"type": "marker", "time": 2, "text": "go", "later": 1}\n')
    run = Run(folder)
    assert run.settings == load_settings()
    assert ([alert.rule for alert in run.alerts], [marker.text for marker in run.markers]) == (["a"], ["go"])


def test_an_unfinished_run_lasts_as_long_as_its_measures(folder):
    edit_header(folder, lambda header: header.update(duration=1.0, finished=False))
    assert Run(folder).duration == 20


@pytest.mark.parametrize(
    ("other", "why"),
    [({"seconds": 10}, "shorter"), ({"rate": 256}, "sampling frequency"), ({"names": ("C3", "C4")}, "other channels")],
)
def test_another_recording_under_the_same_name_is_refused(folder, other, why):
    assert Run(folder).recording().duration == 20
    file = folder.parent / "eeg.edf"
    file.unlink()
    assert Run(folder).recording() is None
    write_edf(file, noise(**other), [])
    with pytest.raises(InputError, match=rf"^eeg\.edf has changed .*{why}"):
        Run(folder).recording()


def test_a_stream_of_an_xdf_file_is_found_again(tmp_path, data):
    shutil.copy(data / "formats" / "xdf" / "minimal.xdf", tmp_path)
    source = tmp_path / "minimal.xdf#SendDataC"
    analyze(open_recording(source, 100), source, tmp_path / "run", load_settings(overrides={"input.rate": 100}))
    assert Run(tmp_path / "run").recording().info.name == "SendDataC"


def test_a_live_run_has_its_own_samples(folder):
    edit_header(folder, lambda header: header["source"].pop("file"))
    assert Run(folder).recording() is None
    recorder = XdfRecorder(folder / "raw.xdf")
    for chunk in noise(5).chunks(128):
        recorder.write(chunk)
    recorder.close()
    assert Run(folder).recording().duration == pytest.approx(5)
