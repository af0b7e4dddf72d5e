"""Every result of docs/validation.md lies in its accepted range, and the docs show today's numbers."""

import pytest

from validation import evoked
from validation.delays import delay_table, measure_delays
from validation.figures import draw_figures
from validation.pages import DOCS, with_table
from validation.rows import Row, results_table
from validation.seizure import measure_seizure, seizure_rows
from validation.truths import truth_rows


def assert_documented(file, name, table):
    page = (DOCS / file).read_text(encoding="utf-8")
    assert with_table(page, name, table) == page, "run python -m validation"


def check(name, rows):
    assert [row for row in rows if not row.holds] == []
    assert_documented("validation.md", name, results_table(rows))


@pytest.fixture(scope="module")
def seizure(data):
    return measure_seizure(data)


def test_the_seizure(seizure):
    check("seizure", seizure_rows(seizure))


def test_the_averaged_response(data):
    check("response", evoked.response_rows(evoked.read_response(data)))


def test_the_synthetic_check():
    check("synthetic", evoked.synthetic_rows())


def test_the_oddball_runs(data):
    check("oddball", evoked.oddball_rows(*evoked.read_oddball(data)))


def test_the_exact_truths():
    check("truths", truth_rows())


def test_the_delays():
    assert_documented("methods.md", "delays", delay_table(measure_delays()))


def test_the_figures_are_those_that_the_page_shows(seizure, data, tmp_path):
    draw_figures(tmp_path, seizure, evoked.read_response(data))
    page = (DOCS / "validation.md").read_text(encoding="utf-8")
    assert [f"(figures/{path.name})" in page for path in tmp_path.iterdir()] == [True] * 3


@pytest.mark.parametrize(("offline", "live"), [(2, 0.5), (0.5, 2), (float("nan"), 0.5), (0.5, None)])
def test_a_result_outside_its_range_fails(offline, live):
    assert not Row("", "", offline, (0, 1), live, (0, 1)).holds
