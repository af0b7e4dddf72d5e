"""``entrowatch erp FILE...``: its folder, its settings and its messages."""

import json

import numpy as np
import pytest
from matplotlib.image import imread

from entrowatch.monitor.erp import figures
from entrowatch.monitor.measures.offline.continuous import continuous_energies
from entrowatch.monitor.measures.offline.erp import erp_energies
from tests.monitor.erp.studies import averages, rows
from tests.platforms import is_private
from tests.support import pink_noise

AWKWARD = "=$\\frac{ [red]\x1b[2J<b>日本"


def write_table(path, texts="1112" * 5, rate=100, channels="Cz,Pz", seed=0):
    """A marker every 1.5 s from 1.5 s on."""
    eeg = pink_noise(1.5 * len(texts) + 2, rate, channels.count(",") + 1, seed)
    markers = {round(1.5 * rate * (index + 1)): text for index, text in enumerate(texts)}
    lines = [
        f"{row / rate:.4f},{','.join(f'{v:.3f}' for v in values)},{markers.get(row, 0)}"
        for row, values in enumerate(eeg)
    ]
    path.write_text("\n".join((f"time,{channels},Marker", *lines)) + "\n", encoding="utf-8")
    return path


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "a.csv")


@pytest.fixture
def erp(cli, tmp_path, monkeypatch):
    """Runs the command without drawing the figures, which take most of the time."""
    monkeypatch.setattr(figures, "draw_figures", lambda results: {})

    def run(*arguments, out="out"):
        result = cli("erp", *arguments, "--out", tmp_path / out)
        result.folder = tmp_path / out
        if result.code == 0:
            result.description = json.loads((result.folder / "erp.json").read_text())
        return result

    return run


def test_the_folder_is_whole_private_and_keeps_text_as_text(cli, tmp_path):
    files = [
        write_table(tmp_path / f"{seed}.csv", ["a", AWKWARD] * 6, channels="Cz,../$x^$", seed=seed) for seed in (0, 1)
    ]
    out = tmp_path / "out"
    result = cli("erp", *files, "--out", out, "--set", "erp.show=../$x^$")
    assert result.code == 0 and "\x1b" not in result.out and "[red]" in result.out
    tables = {"erp", "recordings", "bands", "entropy", "continuous", "peaks", "tests", "trials"}
    pictures = {"averages.png", "tests.png", "channel-2-_x_.png"}
    assert {path.name for path in out.iterdir()} == {"erp.json", "sweeps.npz", *pictures, *(f"{t}.csv" for t in tables)}
    assert all(map(is_private, (out, *out.iterdir())))
    for name in tables:
        assert {row["condition"][:2] for row in rows(out / f"{name}.csv")} == {"a", "'="}
    for name in pictures:
        assert (np.ptp(imread(out / name)[..., :3], axis=-1) > 0.15).mean() > 0.005, "nothing is drawn in colour"
    assert "Holm" in json.loads((out / "erp.json").read_text())["correction"]
    before = (out / "erp.csv").read_bytes()
    again = cli("erp", *files, "--out", out)
    assert again.code == 2 and "never overwritten" in again.err and (out / "erp.csv").read_bytes() == before


def test_every_table_follows_from_the_average(erp, table):
    folder = erp(table).folder
    assert list(rows(folder / "erp.csv")[0]) == ["condition", "channel", "time", "microvolts"]
    wave = averages(folder)["2", "Pz"][:, 1]

    def columns(name, *keys):
        chosen = [row for row in rows(folder / name) if (row["condition"], row["channel"]) == ("2", "Pz")]
        return np.array([[float(row[key]) for row in chosen] for key in keys])

    bands = columns("bands.csv", "delta", "theta", "alpha", "beta", "gamma", "high")
    np.testing.assert_allclose(bands.sum(axis=0), wave, atol=1e-3)
    windows = erp_energies(wave, 100, 1.0)
    continuous = continuous_energies(wave, 100)
    np.testing.assert_allclose(columns("entropy.csv", "time", "entropy"), [windows.times, windows.entropy], atol=1e-5)
    np.testing.assert_allclose(
        columns("continuous.csv", "shannon", "tsallis"), [continuous.entropy, continuous.tsallis()], atol=1e-5
    )
    amplitudes, entropies = columns("trials.csv", "microvolts_0.35_0.5", "shannon_0.35_0.5")
    np.testing.assert_allclose(amplitudes.mean(), wave[135:151].mean(), atol=1e-5)
    with np.load(folder / "sweeps.npz") as sweeps:
        image = sweeps["shannon"][sweeps["condition"] == "2", 135:151, 1]
        np.testing.assert_allclose(image.mean(axis=1), entropies, atol=1e-5)
        assert sweeps["trial"][sweeps["condition"] == "2"].tolist() == [4, 8, 12, 16, 20]
    test = [row for row in rows(folder / "tests.csv") if (row["measure"], row["of"]) == ("shannon", "sweeps")][-1]
    assert [test[key] for key in ("channel", "condition", "start", "versus_condition", "n")] == [
        "Pz",
        "2",
        "0.35",
        "1",
        "5",
    ]
    assert float(test["mean"]) == pytest.approx(entropies.mean(), abs=1e-5)


def test_flags_outrank_set_which_outranks_the_file(erp, table, tmp_path):
    config = tmp_path / "erp.toml"
    config.write_text('[input]\nchannels = ["Pz"]\n[erp]\nq = 3\nreject = 1\nblock = 2\n[erp.conditions]\nrare = 2\n')
    changes = ["--set", "erp.reject=2", "--set", "erp.block=4", "--set", "erp.conditions.usual=1", "--reject", 9e5]
    result = erp(table, "--config", config, *changes, "--unit", "mV", "--epoch", -0.2, 0.4, "--filter", 0, 30)
    settings = result.description["settings"]
    assert settings["input"] == {"channels": ["Pz"], "unit": "mV"}
    expected = {"q": 3, "reject": 9e5, "block": 4, "low_pass": 30, "before": [-0.2, 0], "after": [[0.05, 0.2]]}
    assert {key: settings["erp"][key] for key in expected} == expected
    assert set(averages(result.folder)) == {("rare", "Pz"), ("usual", "Pz")}
    assert np.abs(averages(result.folder)["rare", "Pz"]).max() > 1000
    assert "biases entropy" in result.err
    assert "causal low-pass 30 Hz" in result.out and result.description["reference"] == "usual"


def test_conditions_are_merged_and_chosen_and_one_without_markers_gives_a_warning(erp, tmp_path):
    table = write_table(tmp_path / "a.csv", "abcd" * 3)
    flags = ["--condition", "ab=a", "--condition", "ab=b", "--condition", "c", "--condition", "e"]
    result = erp(table, *flags, "--set", "erp.reference=c", "--duration", 17)
    assert result.description["conditions"] == {
        "ab": {"accepted": 6, "rejected": {}},
        "c": {"accepted": 2, "rejected": {"edge": 1}},
    }
    assert result.description["unused_markers"] == {"d": 2}
    assert "peaks of ab - c" in result.out and "No marker belongs to the condition e" in result.err


def test_recordings_that_differ_are_pooled_by_channel_name(erp, table, tmp_path):
    other = write_table(tmp_path / "b.csv", "111", 200, "Oz,Pz", seed=1)
    both = erp(table, other)
    assert all(
        text in both.err for text in ("left out: Oz", "resampled from 200 Hz", "left out of these channels: Cz (3)")
    )
    own = {
        (r["recording"], r["channel"]): r["microvolts"]
        for r in rows(both.folder / "recordings.csv")
        if r["condition"] == "1"
    }
    pooled = averages(both.folder)
    assert own["b.csv", "Cz"] == "" and pooled["1", "Cz"][-1, 1] == float(own["a.csv", "Cz"])
    assert pooled["1", "Pz"][-1, 1] == pytest.approx(
        (15 * float(own["a.csv", "Pz"]) + 3 * float(own["b.csv", "Pz"])) / 18
    )


@pytest.mark.parametrize("epoch", [(0.1, 0.4), (-0.3, 0), (-1.2, -0.9), (-0.01, 0.29)])
def test_any_epoch_can_be_analysed(erp, table, epoch):
    result = erp(table, "--epoch", *epoch, "--duration", 10)
    assert averages(result.folder)["1", "Cz"][[0, -1], 0].tolist() == list(epoch)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--epoch 1 0", "erp.epoch: 1 to 0 s should last"),
        ("--epoch nan 1", "erp.epoch.0: should be a finite number"),
        ("--baseline -2 0", "erp.baseline: -2 to 0 s reaches outside -1 to 1 s"),
        ("--set erp.baseline=none", "erp.baseline: should be true, false or [start, end]"),
        ("--set erp.after=[]", "erp.after: takes 1 to 16"),
        ("--set erp.rejekt=1", "erp.rejekt: no such key"),
        ("--set erp=1", "erp: should be a table"),
        ("--set erp.conditions.a=true", "erp.conditions.a: should be a text"),
        ("--filter 30 1", "erp.low_pass: 1 Hz is not above"),
        ("--filter 1 70", "erp.low_pass: 70 Hz is not below half"),
        ("--reject -1", "erp.reject: -1 is outside"),
        ("--reject 1", "every trial was rejected: amplitude (3), edge (1); by Cz (3), Pz (3)"),
        ("--condition a=1 --condition b=1", "the marker '1' belongs to a"),
        ("--condition =1", "cannot be a name"),
        ("--condition 3", "no marker belongs to a condition; there are 1 (3), 2 (1)"),
        ("--condition 1 --set erp.reference=2", "erp.reference: '2' is not one of 1"),
        ("--duration 1", "there are no markers"),
        ("--channels Oz", "no channel 'Oz'"),
        ("--stream x", "either files or --stream"),
        ("absent.csv", "absent.csv: no such file"),
        ("a.csv", "given twice"),
        ("b.csv", "none of the first recording's channels"),
    ],
)
def test_bad_input_gives_one_message_and_leaves_nothing(erp, table, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "b.csv", "1", channels="O1")
    result = erp("--duration", 7, table, *flags.split(), out="new/out")
    assert result.code == 2 and message in result.err and result.err.count("\n") == 1
    assert not (tmp_path / "new").exists()
