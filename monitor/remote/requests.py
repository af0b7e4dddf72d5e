"""What another process may ask of a monitor. A request is JSON, and is checked in full before anything is done."""

import json
import os
from dataclasses import asdict, dataclass, field
from typing import Annotated, Any

import pydantic

from entrowatch.monitor.remote.link import ANSWER_SECONDS, Link, connect
from entrowatch.monitor.remote.registry import RunningMonitor
from entrowatch.streamer.errors import InputError

MOST_REQUEST_BYTES = 64 << 10

_NUMBER = (int, float)
_ANY_JSON = (dict, list, str, int, float, bool, type(None))
_DETAILS: dict[str, dict[str, tuple[type, ...]]] = {
    # These become commands of the run.
    "acknowledge": {"rule": (str,)},
    "choose_stream": {"uid": (str,)},
    "mark_channel": {"channel": (str,), "bad": (bool,)},
    "note": {"text": (str,), "at": _NUMBER},
    "pause_audio": {},
    "recalibrate": {},
    "set": {"key": (str,), "value": _ANY_JSON},
    "stop": {},
    "test_sound": {},
    # These are about the connection.
    "view": {},
    "offer_sound": {"viewer": (str,)},
}
"""Every action, with the types of its details. A detail is never left out, apart from the rule to acknowledge."""


@dataclass(frozen=True)
class Request:
    action: str
    origin: Annotated[str, pydantic.Field(min_length=1, max_length=100)]
    """Where it comes from, such as ``window`` or ``ward``. It is saved with the command."""
    details: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> bytes:
        return json.dumps(asdict(self)).encode()

    @staticmethod
    def from_json(message: bytes) -> "Request":
        """Raises ``InputError`` unless it is a known action with the right details."""
        try:
            request = _ADAPTER.validate_json(message, strict=True)
            json.dumps(request.details, allow_nan=False)
        except ValueError:
            raise InputError("the request cannot be read") from None
        wanted = _DETAILS.get(request.action)
        if wanted is None:
            raise InputError(f"there is no command {request.action[:40]!r}")
        details = {"rule": ""} | request.details if request.action == "acknowledge" else request.details
        if details.keys() != wanted.keys() or any(type(details[key]) not in wanted[key] for key in wanted):
            raise InputError(f"the command {request.action} takes {', '.join(wanted) or 'no details'}")
        return request


_ADAPTER = pydantic.TypeAdapter(Request)


def ssh_client() -> str:
    """The address from which the user has logged in with ssh. It is empty at the computer itself."""
    return os.environ.get("SSH_CONNECTION", "").partition(" ")[0][:50]


def with_ssh_client(origin: str) -> str:
    """An origin that also says from which computer the user has logged in."""
    return f"{origin}, by ssh from {ssh_client()}" if ssh_client() else origin


def open_link(monitor: RunningMonitor) -> Link:
    """An authenticated link to a monitor. Raises ``OSError`` if there can be none."""
    link = connect(monitor.address)
    if not link.is_of_this_user:
        raise PermissionError("it belongs to another user")
    with link.within(ANSWER_SECONDS):
        link.authenticate(monitor.key, is_monitor=False)
    return link


def unreachable(monitor: RunningMonitor, error: OSError) -> InputError:
    return InputError(f"the monitor of {monitor.name} cannot be reached: {error.strerror or error}")


def acknowledge(monitor: RunningMonitor, origin: str, rule: str | None = None) -> list[str]:
    """Acknowledge the alert of one rule, or all alerts, and return the message of each that was waiting for it.

    Raises ``InputError`` if the monitor cannot be reached. With a frozen one, that takes some seconds.
    """
    try:
        link = open_link(monitor)
        with link.within(ANSWER_SECONDS):
            link.send(Request("acknowledge", origin, {"rule": rule} if rule else {}).to_json())
            answer = json.loads(link.receive())
    except OSError as error:
        raise unreachable(monitor, error) from error
    if "problem" in answer:
        raise InputError(f"the monitor of {monitor.name} refuses: {answer['problem']}")
    return list(answer["acknowledged"])
