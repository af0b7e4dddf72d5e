"""List the LSL streams that this computer can find.

    entrowatch streams

If it finds none, it lists the likely causes. See docs/devices.md.
"""

import argparse

from entrowatch.monitor.cli.messages import print_table

_WAIT_SECONDS = 1.5
_LIKELY_CAUSES = """No streams found. Likely causes:
- The device's program is not running, or its LSL output has not been switched on.
- A firewall, on either machine, blocks UDP port 16571 or TCP and UDP ports 16572 to 16604.
- On macOS, the terminal lacks the Local Network permission: see System Settings, Privacy & Security.
- The sender is on another subnet or a VPN, or the Wi-Fi drops multicast: list it under KnownPeers in lsl_api.cfg.
- The sender's lsl_api.cfg has another SessionID, or ours is confined to this machine.
`entrowatch doctor` shows which settings are in force; `entrowatch watch` keeps searching."""


def configure(parser: argparse.ArgumentParser) -> None:
    """The command takes no arguments."""


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.streamer.lsl.discovery import find_streams
    from entrowatch.streamer.lsl.library import silence_default_log

    silence_default_log()
    rows = [("Name", "Type", "Channels", "Rate", "Format", "Host", "Source id")]
    for stream in find_streams(_WAIT_SECONDS):
        rate = f"{stream.sampling_frequency:g} Hz" if stream.sampling_frequency else "irregular"
        data_format = "numbers" if stream.is_numeric else "text"
        channels = str(stream.channel_count)
        rows.append(
            (stream.name, stream.type or "-", channels, rate, data_format, stream.hostname, stream.source_id or "-")
        )
    if len(rows) > 1:
        print_table(rows)
    else:
        print(_LIKELY_CAUSES)
    return 0
