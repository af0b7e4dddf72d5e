"""Acknowledge the alerts of a monitor on this computer.

    entrowatch acknowledge "Bed 4"

It acknowledges all of them, and prints each. See docs/unattended.md.
"""

import argparse

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_result


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_running_bed(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.remote.registry import find_monitor
    from entrowatch.monitor.remote.requests import acknowledge, with_ssh_client

    monitor = find_monitor(arguments.bed)
    messages = acknowledge(monitor, with_ssh_client("shell"))
    for message in messages:
        print_result(f"Acknowledged on {monitor.name}: {message}")
    if not messages:
        print_result(f"No alert of {monitor.name} is waiting to be acknowledged")
    return 0
