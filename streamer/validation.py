"""From TOML tables to frozen dataclasses, with errors that name the key."""

import dataclasses
import tomllib
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import pydantic
import pydantic.fields  # now, as PySide6's import hook breaks pydantic's lazy imports

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import explain_garbled, read_text

_T = TypeVar("_T")


def read_toml(path: Path) -> dict[str, Any]:
    def refuse(line: str) -> None:
        if not line.partition("#")[0].isascii():
            raise InputError(f"{path} {explain_garbled(line)}")

    try:
        return tomllib.loads(read_text(path, refuse))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error


@cache
def _adapter(kind: type) -> pydantic.TypeAdapter[Any]:
    # Wrapped in a tuple, as pydantic takes no configuration for a bare dataclass.
    return pydantic.TypeAdapter(tuple[kind], config={"extra": "forbid", "allow_inf_nan": False})  # type: ignore[valid-type]


def from_table(kind: type[_T], table: object, name: str) -> _T:
    """The dataclass ``kind`` from the TOML table called ``name``."""
    try:
        value: _T = _adapter(cast(type, kind)).validate_python((table,))[0]
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(filter(None, (name, *map(str, problem["loc"][1:]))))
        cause = problem.get("ctx", {}).get("error")
        if cause is not None:  # a dataclass's own check; it may name a key of that dataclass
            message = f"{key}.{cause}".lstrip(".") if hasattr(cause, "key") else f"{key}: {cause}"
        elif problem["type"] == "unexpected_keyword_argument":
            fields = ", ".join(field.name for field in dataclasses.fields(kind))  # type: ignore[arg-type]
            message = f"{key}: no such key" + (f"; there are {fields}" if len(problem["loc"]) == 2 else "")
        elif problem["type"] == "missing":
            message = f"{key}: is required"
        elif problem["type"] == "dataclass_type":
            message = f"{key}: should be a table, not {problem['input']!r}"
        else:
            message = f"{key}: {problem['msg'].removeprefix('Input ')}, not {problem['input']!r}"
        raise InputError(f"setting {message}") from None
    for key, given in table.items() if isinstance(table, dict) else ():
        if isinstance(given, bool) and type(getattr(value, key, None)) in (int, float):
            raise InputError(f"setting {f'{name}.{key}'.lstrip('.')}: should be a number, not {str(given).lower()}")
    return value


def to_table(value: Any) -> Any:
    """The inverse of ``from_table``: plain tables and lists, with unset values left out."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: to_table(item) for key, item in value.items() if item is not None}
    return [to_table(item) for item in value] if isinstance(value, tuple | list) else value
