"""Open a window on a monitor that runs on this computer.

    entrowatch attach "Bed 4"

It can do all that the monitor's own window can, and Ctrl-C ends only this viewer. The exit code is 2 if the monitor
dies. See docs/unattended.md.
"""

import argparse

from entrowatch.monitor.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_running_bed(parser)
    options.add_headless(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.remote.registry import find_monitor

    monitor = find_monitor(arguments.bed)

    from entrowatch.monitor.cli.viewer import attach

    attach(monitor, arguments.headless)
    return 0
