"""The limits on every stream and file. They lie above what users bring, and are checked before any allocation."""

from entrowatch.streamer.errors import InputError

CHANNELS = 1024
LOWEST_RATE, HIGHEST_RATE = 50, 20_000
"""Hz."""
HEADER_BYTES = 4 << 20
"""An XDF stream header."""
CHUNK_BYTES = 256 << 20
"""An XDF chunk or an EDF data record."""
LINE_CHARACTERS = 100_000
"""A line of a table."""
TABLE_VALUES = 250_000_000
"""The cells of a table, which is held in memory."""
TEXT_BYTES = 64 << 20
"""A text file that is read whole: settings, labels."""
SECONDS = 366 * 86_400
"""The length of a recording, gaps included."""


def require_channel_count(count: int, source: str) -> None:
    if not 1 <= count <= CHANNELS:
        raise InputError(f"{source} has {count} channels; the limits are 1 to {CHANNELS}")


def require_rate(rate: float, source: str) -> None:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"{source} has a sampling rate of {rate:.6g} Hz; the limits are {LOWEST_RATE} to {HIGHEST_RATE} Hz."
            " If that rate is wrong, give the true one with --rate"
        )
