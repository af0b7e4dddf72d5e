"""Regenerate the tables and figures of docs/validation.md, and the delays of docs/methods.md."""

import argparse
import sys
from pathlib import Path

from validation import evoked
from validation.delays import delay_table, measure_delays
from validation.figures import draw_figures
from validation.pages import DOCS, write_table
from validation.rows import results_table
from validation.seizure import measure_seizure, seizure_rows
from validation.truths import truth_rows


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    default = DOCS.parent.parent / "shared" / "data"
    parser.add_argument("data", nargs="?", type=Path, default=default, help="the folder that holds papers/ and erp/")
    data = parser.parse_args().data
    if not ((data / "papers").is_dir() and (data / "erp" / "muse").is_dir()):
        parser.error(f"{data} does not hold papers/ and erp/muse/; see docs/validation.md")
    seizure, response = measure_seizure(data), evoked.read_response(data)
    tables = {
        "seizure": seizure_rows(seizure),
        "response": evoked.response_rows(response),
        "synthetic": evoked.synthetic_rows(),
        "oddball": evoked.oddball_rows(*evoked.read_oddball(data)),
        "truths": truth_rows(),
    }
    for name, rows in tables.items():
        write_table("validation.md", name, results_table(rows))
    write_table("methods.md", "delays", delay_table(measure_delays()))
    draw_figures(DOCS / "figures", seizure, response)
    failed = [row.what for rows in tables.values() for row in rows if not row.holds]
    print("\n".join(f"Outside its accepted range: {what}" for what in failed) or "Every result is within its range.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
