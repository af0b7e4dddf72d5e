"""Open Sound Control over UDP, for Max, Pure Data, Unity and the like."""

import ipaddress
import math
import socket
from collections.abc import Iterable
from contextlib import suppress

from pythonosc.osc_message_builder import OscMessageBuilder

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.live.outputs.readings import Reading
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import StreamInfo

_NAMES_EVERY_SECONDS = 1.0
"""The channel names are repeated this often, for a receiver that starts late."""


class OscSender:
    """An ``Output`` that sends to ``HOST:PORT``, or to ``PORT`` on this machine. It never waits for a receiver."""

    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        if not port.isdecimal() or not 0 < int(port) < 65536:
            raise InputError(f"the OSC address is PORT or HOST:PORT with a port from 1 to 65535, not {address!r}")
        try:
            self._target = socket.gethostbyname(host or "127.0.0.1"), int(port)
        except (OSError, UnicodeError) as error:
            raise InputError(f"the OSC host {host!r} is not known") from error
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        if ipaddress.ip_address(self._target[0]).is_loopback:
            self._socket.bind(("127.0.0.1", 0))
        self._names_due = -math.inf

    def open(self, eeg: StreamInfo) -> None:
        """Have the channel names sent with the next measures."""
        self._names_due = -math.inf

    def send_measures(self, reading: Reading) -> None:
        """Send a message for each measure, with one value for each channel."""
        if reading.time >= self._names_due:
            self._names_due = reading.time + _NAMES_EVERY_SECONDS
            self._send("channels", reading.channels)
        for name, values in reading.values.items():
            self._send(f"measures/{name}", values.tolist())

    def send_feedback(self, feedback: Feedback, timestamp: float) -> None:
        """Send the score, the reward as 0 or 1, and the state, and then the block's name and the threshold."""
        # The same error is reported for the measures. Here it would end the publisher's watchdog or its closing.
        with suppress(OSError):
            self._send("feedback", (feedback.score, int(feedback.reward), feedback.state))
            self._send("block", (feedback.block, feedback.threshold))

    def send_alert(self, alert: Alert, timestamp: float) -> None:
        """Send the rule, the state, the priority and the message."""
        self._send("alert", (alert.rule, alert.state, alert.priority, alert.message))

    def close(self) -> None:
        """Close the socket."""
        self._socket.close()

    def _send(self, path: str, arguments: Iterable[float | str]) -> None:
        message = OscMessageBuilder(f"/entrowatch/{path}")
        for argument in arguments:
            message.add_arg(argument)
        self._socket.sendto(message.build().dgram, self._target)
