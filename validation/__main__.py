"""Regenerate the tables and figures of docs/validation.md, and the delays of docs/methods.md."""

import argparse
import sys
from pathlib import Path

from validation import evoked
from validation.delays import delay_table, measure_delays
from validation.figures import draw_figures
from validation.known_answers import known_answer_rows
from validation.pages import DOCS, write_table
from validation.recordings import RECORDINGS
from validation.rows import results_table
from validation.seizure import measure_seizure, seizure_rows


def main() -> int:
    """Rewrite the docs. The exit code is 1 if a result lies outside its accepted range."""
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=RECORDINGS, help="the folder that holds papers/ and erp/")
    data = parser.parse_args().data
    if not ((data / "papers").is_dir() and (data / "erp" / "muse").is_dir()):
        parser.error(f"{data} does not hold papers/ and erp/muse/; see docs/recordings.md")
    seizure = measure_seizure(data)
    response = evoked.read_response(data)
    tables = {
        "seizure": seizure_rows(seizure),
        "response": evoked.response_rows(response),
        "synthetic": evoked.synthetic_rows(),
        "oddball": evoked.oddball_rows(*evoked.read_oddball(data)),
        "truths": known_answer_rows(),
    }
    for name, rows in tables.items():
        write_table("validation.md", name, results_table(rows))
    write_table("methods.md", "delays", delay_table(measure_delays()))
    draw_figures(DOCS / "figures", seizure, response)
    failed = [row for rows in tables.values() for row in rows if not row.is_accepted]
    for row in failed:
        print(f"Outside its accepted range: {row.description}")
    if failed:
        return 1
    print("Every result is within its range.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
