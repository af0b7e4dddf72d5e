"""The limits on every stream and file. They lie above what users bring, and are checked before any allocation."""

from entrowatch.streamer.errors import InputError

CHANNELS = 1024
"""The most channels in a stream."""
LOWEST_RATE = 50
"""The lowest sampling frequency, in Hz."""
HIGHEST_RATE = 50_000
"""The highest sampling frequency, in Hz."""
HEADER_BYTES = 4 << 20
"""The largest XDF stream header."""
CHUNK_BYTES = 256 << 20
"""The largest XDF chunk or EDF data record."""
LINE_CHARACTERS = 100_000
"""The longest line of a table."""
TABLE_VALUES = 250_000_000
"""The most cells in a table, which is held in memory."""
TEXT_BYTES = 64 << 20
"""The largest text file that is read whole, such as settings or labels."""
NESTING = 40
"""The most levels of tables and lists in settings."""
SECONDS = 366 * 86_400
"""The longest recording, gaps included."""


def require_channel_count(count: int, source: str) -> None:
    """Raise ``InputError``, naming ``source``, if the number of channels is outside the limits."""
    if not 1 <= count <= CHANNELS:
        raise InputError(f"{source} has {count} channels; the limits are 1 to {CHANNELS}")


def require_rate(rate: float, source: str) -> None:
    """Raise ``InputError``, naming ``source``, if the sampling frequency in Hz is outside the limits."""
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"{source} has a sampling rate of {rate:.6g} Hz; the limits are {LOWEST_RATE} to {HIGHEST_RATE} Hz."
            " If that rate is wrong, give the true one with --rate"
        )


def require_shallow(value: object, source: str) -> None:
    """Raise ``InputError``, naming ``source``, if tables and lists are nested more deeply than the limit."""
    level = [value]
    for _ in range(NESTING + 1):
        containers = [
            item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list)
        ]
        level = [item for container in containers for item in container]
    if level:
        raise nesting_error(source)


def nesting_error(source: str) -> InputError:
    return InputError(f"{source} nests tables or lists more than {NESTING} deep, which is the limit")
