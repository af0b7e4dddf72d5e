"""List the LSL streams within reach."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    """It takes no arguments."""


def run(arguments: argparse.Namespace) -> int:
    from streamer.discovery import find_streams

    offers = find_streams()
    for offer in offers:
        print(f"{offer}: {offer.type or 'no type'}, {offer.channel_count} channels, {offer.sampling_frequency:g} Hz")
    if not offers:
        print("No streams found.")
    return 0
