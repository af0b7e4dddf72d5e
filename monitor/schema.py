"""Between settings and TOML tables."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from monitor.measures.validation import SettingError
from streamer.errors import InputError


@contextmanager
def section(name: str) -> Iterator[None]:
    """Report a ``SettingError`` from within as bad input under the table ``name``."""
    try:
        yield
    except SettingError as error:
        raise InputError(f"setting {name}.{error}") from None


def to_table(value: Any) -> Any:
    """The inverse of ``from_table``: plain tables and lists, with unset values left out."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: to_table(item) for key, item in value.items() if item is not None}
    return [to_table(item) for item in value] if isinstance(value, tuple | list) else value
