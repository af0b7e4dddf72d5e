import re

import numpy as np
import pytest

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.items import Marker
from tests.streamer.files.makers import samples_of, times_of

VALUES = np.random.default_rng(1).normal(0, 90, (600, 2)).round(3)
PLAIN = "time,Fp1 (µV),Cz (µV),marker\n" + "".join(
    f"{row / 256:.3f},{a:.3f},{b:.3f},{'Tür' if row == 64 else ''}\n" for row, (a, b) in enumerate(VALUES)
)
SAVED = {
    "clean": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "decimal commas": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', PLAIN),
    "titles": "Ward 3,2024\n12\n\n" + PLAIN + "End of export\n",
    "blank lines": PLAIN.replace("\n", "\n\n,,,\n"),
    "capitals": PLAIN.replace("time,Fp1 (µV),Cz (µV),marker", "TIME,FP1 [UV],CZ_uV,MARKER"),
    "row of units": PLAIN.replace("time,Fp1 (µV),Cz (µV),marker", "time,Fp1,Cz,marker\ns,uV,uV,"),
    "commented header": "# " + PLAIN,
    "torn": PLAIN + "2.344,1",
}


@pytest.fixture
def load(tmp_path):
    def load(text, rate=None, encoding="utf-8"):
        (tmp_path / "a.csv").write_text(text, encoding=encoding)
        return open_recording(tmp_path / "a.csv", rate)

    return load


def lines(template, rows=600):
    return "".join(template(row, *VALUES[row]) + "\n" for row in range(rows))


def eeg_of(recording):
    return samples_of(recording)[:, [channel.kind == "eeg" for channel in recording.info.channels]]


@pytest.mark.parametrize(
    ("variant", "encoding"), [*((variant, "utf-8") for variant in SAVED), ("tabs", "utf-16"), ("clean", "cp1252")]
)
def test_a_table_saved_another_way_reads_as_the_clean_one(load, variant, encoding):
    recording = load(SAVED[variant], encoding=encoding)
    np.testing.assert_array_equal(samples_of(recording), VALUES)
    assert [(channel.name, channel.scale) for channel in recording.info.channels] == [("Fp1", 1), ("Cz", 1)]
    assert (recording.duration, recording.markers) == (600 / 256, [Marker(0.25, "Tür")])
    assert any("time stamps give 256 Hz" in warning for warning in recording.warnings)


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("", lambda row, a, b: f"  {a}   {b}"),
        ("", lambda row, a, b: f"{a:.3f} {b:.3f}".replace(".", ",")),
        (",0,1\n", lambda row, a, b: f"{row},{a},{b}"),
        ("time,A,B\n", lambda row, a, b: f"{row},{a},{b}"),
    ],
)
def test_a_rate_is_asked_for_and_never_guessed(load, header, template):
    with pytest.raises(InputError, match="--rate"):
        load(header + lines(template))
    np.testing.assert_array_equal(eeg_of(load(header + lines(template), 128)), VALUES)


def test_one_column_with_decimal_commas(load):
    np.testing.assert_array_equal(
        samples_of(load("O1\n" + lines(lambda _, a, b: f"{a}".replace(".", ",")), 250)), VALUES[:, :1]
    )


def test_gaps_in_the_time_column_stay_and_empty_cells_are_missing_values(load):
    times = np.r_[0:400, 900:1100] * 4
    recording = load("Time (ms),A,B\n" + lines(lambda row, a, b: f"{times[row]},{a},{'' if row == 5 else b}"))
    np.testing.assert_allclose(times_of(recording), times / 1000)
    assert np.argwhere(np.isnan(samples_of(recording))).tolist() == [[5, 1]]


def test_timestamps_with_points_among_decimal_commas(load):
    text = lines(lambda row, a, b: f"{1.7e9 + row / 256:.3f};" + f"{a:.3f};{b:.3f}".replace(".", ","))
    np.testing.assert_array_equal(samples_of(load("timestamps;A;B\n" + text)), VALUES)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("1.0,#DIV/0!,2", "line 602, column 2"), ('1.0,"1,234",2', "'1,234' is not"), ("1,2,3,4,5", "5 cells")],
)
def test_a_bad_cell_is_named(load, row, cause):
    with pytest.raises(InputError, match=cause):
        load(PLAIN + row + "\n")


def test_openbci_sd_card_rows_vary_in_length_and_have_no_time(load):
    rows = lines(lambda row, a, b: f"{row % 256}" + f", {a}, {b}" * 4 + ", 0.1, 0.2, 0.9" * (row % 10 == 0))
    with pytest.raises(InputError, match="--rate"):
        load("%OpenBCI SD Convert\n" + rows)
    recording = load("%OpenBCI SD Convert\n%Sample Rate = 250.0 Hz\n" + rows + "%STOP AT\n")
    np.testing.assert_array_equal(eeg_of(recording), np.tile(VALUES, 4))
    assert recording.duration == 2.4


def test_brainflow_cyton(load):
    row_of = lambda row, a, b: [row % 256, *[a, b] * 4, *[0] * 13, 1.7e9 + row // 10 / 25, 3.0 * (row == 250)]  # noqa: E731
    recording = load(lines(lambda *cells: "\t".join(f"{value:.6f}" for value in row_of(*cells))))
    np.testing.assert_array_equal(eeg_of(recording), np.tile(VALUES, 4))
    assert (recording.duration, recording.markers) == (2.4, [Marker(1.0, "3")])


def test_mind_monitor_across_midnight(load):
    def template(row, a, b):
        second = 59 + row / 256
        timestamp = f"2020-01-01 23:59:{second:06.3f}" if second < 60 else f"2020-01-02 00:00:{second - 60:06.3f}"
        return f"{timestamp},,,,,/muse/elements/blink\n" * (row == 128) + f"{timestamp},0.3,{a},{b},1"

    recording = load("TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,HeadBandOn,Elements\n" + lines(template))
    np.testing.assert_array_equal(eeg_of(recording), VALUES)
    assert (recording.duration, recording.markers) == (600 / 256, [Marker(0.5, "/muse/elements/blink")])
    assert str(recording.started) == "2020-01-01 23:59:59"


@pytest.mark.parametrize(("rate", "decimals"), [(256, 2), (128, 2), (250, 1), (250, 0), (2048, 3)])
def test_coarsely_rounded_times_give_the_true_rate_and_no_gap(load, rate, decimals):
    rows = "".join(f"{row / rate:.{decimals}f},{VALUES[row % 600, 0]}\n" for row in range(20 * rate))
    recording = load("time (s),Cz\n" + rows)
    assert (recording.info.sampling_frequency, recording.duration, len(recording.warnings)) == (rate, 20, 1)
