"""Save a patient's baseline from their ordinary EEG.

    entrowatch baseline rest.edf --out patient.toml
    entrowatch watch --set baseline.file=patient.toml

The rules can then compare with the baseline from the start of a run. See docs/alerts.md.
"""

import argparse
from pathlib import Path

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_warning
from entrowatch.streamer.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording, or a live run's raw.xdf")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.toml", help="the file to create")
    options.add_duration(parser)
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.alerts.baseline import EPOCH
    from entrowatch.monitor.engine.baseline_learning import learn_levels
    from entrowatch.monitor.settings.baseline_file import write_baseline
    from entrowatch.monitor.settings.warnings import list_warnings
    from entrowatch.streamer.files.formats import open_recording

    settings = options.settings_from(arguments)
    if arguments.out.exists():
        raise InputError(f"{arguments.out} exists, and is never overwritten; choose another --out")
    recording = open_recording(arguments.file, settings.input.rate)
    for warning in (*recording.warnings, *list_warnings(settings, recording.info)):
        print_warning(warning)
    epoch_samples = round(EPOCH * recording.info.sampling_frequency)
    levels = learn_levels(recording.chunks(epoch_samples, stop=arguments.duration), settings)
    if not levels:
        raise InputError(
            f"{arguments.file} gives no baseline: one needs {2 * EPOCH:g} s of usable EEG "
            "without a seizure, and a rule that compares with a baseline"
        )
    write_baseline(arguments.out, levels, settings.analysis)
    channels = {channel for by_channel in levels.values() for channel in by_channel}
    print(f"Saved the baseline of {', '.join(levels)} on {len(channels)} channels to {arguments.out}")
    return 0
