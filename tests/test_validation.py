"""Every result of docs/validation.md lies in its accepted range, and the docs show today's numbers."""

import pytest

from validation import evoked
from validation.delays import delay_table, measure_delays
from validation.figures import draw_figures
from validation.known_answers import known_answer_rows
from validation.pages import DOCS, with_table
from validation.rows import Row, results_table
from validation.seizure import measure_seizure, seizure_rows


def assert_documented(file, name, table):
    page = (DOCS / file).read_text(encoding="utf-8")
    assert with_table(page, name, table) == page, "run python -m validation"


def assert_accepted_and_documented(name, rows):
    assert [row for row in rows if not row.is_accepted] == []
    assert_documented("validation.md", name, results_table(rows))


@pytest.fixture(scope="module")
def seizure(data):
    return measure_seizure(data)


def test_the_seizure_gives_the_results_of_the_paper(seizure):
    assert_accepted_and_documented("seizure", seizure_rows(seizure))


def test_the_averaged_response_gives_the_results_of_the_paper(data):
    assert_accepted_and_documented("response", evoked.response_rows(evoked.read_response(data)))


def test_a_tone_and_noise_have_the_order_of_entropies_in_the_paper():
    assert_accepted_and_documented("synthetic", evoked.synthetic_rows())


def test_the_oddball_runs_give_the_documented_results(data):
    assert_accepted_and_documented("oddball", evoked.oddball_rows(*evoked.read_oddball(data)))


def test_synthetic_signals_give_their_known_answers():
    assert_accepted_and_documented("truths", known_answer_rows())


def test_the_delays_are_the_documented_ones():
    assert_documented("methods.md", "delays", delay_table(measure_delays()))


def test_the_figures_are_those_that_the_page_shows(seizure, data, tmp_path):
    draw_figures(tmp_path, seizure, evoked.read_response(data))
    page = (DOCS / "validation.md").read_text(encoding="utf-8")
    assert [f"(figures/{path.name})" in page for path in tmp_path.iterdir()] == [True] * 3


@pytest.mark.parametrize(("offline", "live"), [(2, 0.5), (0.5, 2), (float("nan"), 0.5), (0.5, None)])
def test_a_result_outside_its_range_fails(offline, live):
    assert not Row("", "", offline, (0, 1), live, (0, 1)).is_accepted
