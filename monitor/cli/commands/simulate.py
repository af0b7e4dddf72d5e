"""Publish synthetic EEG over LSL, or save it as EDF.

    entrowatch simulate focal --name MyEEG
    entrowatch simulate focal --out focal_eeg.edf

A stream starts when the first reader connects, and its events go to the stream NAME-markers. See docs/simulator.md.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_result
from entrowatch.monitor.cli.sending import add_sending, send
from entrowatch.streamer.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE.edf",
        help="save the EEG in this file instead of publishing it, and its labels in FILE_events.tsv",
    )
    add_sending(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.simulators.patient import SyntheticPatient, load_scenario

    scenario = load_scenario(arguments.scenario)
    out = arguments.out
    if out is None:
        return send(arguments, SyntheticPatient(scenario, arguments.seed))

    from entrowatch.streamer.files.edf.writer import write_edf
    from entrowatch.streamer.files.szcore import write_events

    if arguments.name or arguments.loop or arguments.fault:
        raise InputError("--name, --loop and --fault are for a stream, and do not go with --out")
    if out.suffix.lower() != ".edf":
        raise InputError(f"--out takes a name that ends in .edf, not {out.name}")
    labels = out.with_name(f"{out.stem.removesuffix('_eeg')}_events.tsv")
    if labels.exists():
        raise InputError(f"{labels} exists already; choose another --out")
    patient = SyntheticPatient(replace(scenario, duration=min(scenario.duration, arguments.duration)), arguments.seed)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_edf(out, patient)
    write_events(labels, patient.seizures, patient.duration, None)
    print_result(f"Saved {out} and {labels}")
    return 0
