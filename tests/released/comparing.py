"""Independent readers of the stored files, and comparisons that allow additions and forbid losses."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pyxdf

EXAMPLES = Path(__file__).parent / "examples"
"""What release 0.1.0 wrote."""
EXAMPLES_0_2 = Path(__file__).parent / "examples-0.2"
FREE_COLUMNS = ("artefacts",)
"""A later release may flag artefacts differently, so this column has to be there but may have other values."""
SINGLE_PRECISION = ("frequency", "rhythm", "evolution")
"""These come from a single-precision FFT, which rounds differently from one processor to the next."""


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


SURFACES = {"0.1": read_json(EXAMPLES / "surface.json"), "0.2": read_json(EXAMPLES_0_2 / "surface.json")}


def read_lines(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def read_columns(path):
    """The cells of a CSV or TSV file, by column."""
    with path.open(encoding="utf-8", newline="") as file:
        names, *rows = csv.reader(file, delimiter="\t" if path.suffix == ".tsv" else ",")
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}


def as_numbers(cells):
    return np.array([float(cell or "nan") for cell in cells])


def read_raw_samples(folder):
    """The EEG of a live run as pyxdf reads it, (samples, channels), with NaN in a gap."""
    streams, _ = pyxdf.load_xdf(folder / "raw.xdf", synchronize_clocks=False, dejitter_timestamps=False)
    (eeg,) = (stream for stream in streams if stream["info"]["type"] == ["EEG"])
    rate, timestamps = float(eeg["info"]["nominal_srate"][0]), eeg["time_stamps"]
    rows = np.round((timestamps - timestamps[0]) * rate).astype(int)
    samples = np.full((rows[-1] + 1, eeg["time_series"].shape[1]), np.nan)
    samples[rows] = eeg["time_series"]
    return samples


def flatten(table, prefix=""):
    """The values of nested tables, by their dotted keys."""
    flat = {}
    for key, value in table.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat


def without(table, *keys):
    return {key: value for key, value in table.items() if key not in keys}


def losses(old, new, tolerance=1e-6, where=""):
    """A line for everything in ``old`` that ``new`` lacks or has changed.

    A table may gain keys. A list keeps its length and order. Numbers may differ by the relative ``tolerance``.
    """
    if isinstance(old, dict) and isinstance(new, dict):
        found = [f"{where}/{key} is gone" for key in old if key not in new]
        for key in (key for key in old if key in new):
            compare = parameter_losses if key == "parameters" else losses
            found += compare(old[key], new[key], tolerance, f"{where}/{key}")
        return found
    if isinstance(old, list) and isinstance(new, list | tuple) and len(old) == len(new):
        pairs = enumerate(zip(old, new, strict=True))
        return [line for index, pair in pairs for line in losses(*pair, tolerance, f"{where}/{index}")]
    if isinstance(old, float) and isinstance(new, int | float):
        same = math.isclose(old, new, rel_tol=tolerance, abs_tol=1e-9)
    else:
        same = old == new
    return [] if same else [f"{where} was {old!r}, is {new!r}"]


def parameter_losses(old, new, tolerance, where):
    """A line for each way in which a call that was written for ``old`` parameters could now go wrong."""
    found, by_name = [], {parameter["name"]: parameter for parameter in new}
    for position, parameter in enumerate(old):
        name = parameter["name"]
        if name not in by_name:
            found.append(f"{where}/{name} is gone")
            continue
        found += losses(parameter, by_name[name], tolerance, f"{where}/{name}")
        if parameter["kind"] != "KEYWORD_ONLY" and new.index(by_name[name]) != position:
            found.append(f"{where}/{name} has moved")
    for name in by_name.keys() - {parameter["name"] for parameter in old}:
        if "default" not in by_name[name] and not by_name[name]["kind"].startswith("VAR_"):
            found.append(f"{where}/{name} is new and required")
    return found


def assert_table_kept(old_path, new_path, tolerance=1e-5):
    """The new table has the old rows, and begins with the old columns in their order."""
    old, new = read_columns(old_path), read_columns(new_path)
    assert list(new)[: len(old)] == list(old), old_path.name
    for name, cells in without(old, *FREE_COLUMNS).items():
        if cells != new[name]:
            assert_column_kept(name, cells, as_numbers(new[name]), tolerance)


def assert_column_kept(name, cells, values, tolerance=1e-5):
    """The tolerance is relative to the column's largest value, and allows for the last digit that was written."""
    old = as_numbers(cells)
    allowed = (1e-2 if name in SINGLE_PRECISION else tolerance) * np.abs(np.nan_to_num(old)).max() + 1e-7
    np.testing.assert_allclose(np.ravel(values), old, rtol=0, atol=allowed, err_msg=name)


def assert_alerts_kept(folder, alerts):
    """``alerts`` repeat those of a stored run, but for their wording. Kinds of alert that are new do not count."""
    stored = read_lines(folder / "alerts.jsonl")
    known = {*read_json(folder / "run.json")["settings"]["rules"], *(alert["rule"] for alert in stored)}
    now = [alert for alert in alerts if alert["rule"] in known]
    assert losses([without(alert, "message", "values") for alert in stored], now) == []
    # The evidence is stored with four digits.
    assert losses([alert["values"] for alert in stored], [alert["values"] for alert in now], tolerance=1e-3) == []
