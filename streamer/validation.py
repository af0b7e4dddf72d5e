"""Reading TOML, and converting its tables to frozen dataclasses and back, with errors that name the key."""

import dataclasses
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import pydantic
import pydantic.fields  # This is imported early because PySide6's import hook breaks pydantic's lazy imports.

from entrowatch._failures import LOG
from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError, UnknownKeyError
from entrowatch.streamer.text import explain_garbled, read_text

_T = TypeVar("_T")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file. Raises ``InputError`` if it cannot be read or parsed."""

    def warn_unless_in_comment(line: str) -> None:
        if not line.partition("#")[0].isascii():
            LOG.warning("%s %s", path, explain_garbled(line))

    try:
        table = tomllib.loads(read_text(path, warn_unless_in_comment))
    except RecursionError:
        raise limits.nesting_error(str(path)) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error
    limits.require_shallow(table, str(path))
    return table


@cache
def _adapter(kind: type) -> pydantic.TypeAdapter[Any]:
    # The type is wrapped in a tuple because pydantic takes no configuration for a bare dataclass.
    return pydantic.TypeAdapter(tuple[kind], config={"extra": "forbid", "allow_inf_nan": False})  # type: ignore[valid-type]


def from_table(kind: type[_T], table: object, name: str) -> _T:
    """Build the dataclass ``kind`` from the TOML table called ``name``. Raises ``InputError`` with the bad key."""
    try:
        value: _T = _adapter(cast(type, kind)).validate_python((table,))[0]
    except pydantic.ValidationError as error:
        message = f"setting {_explain_first_problem(error, kind, name)}"
        problem = error.errors()[0]
        if problem["type"] == "unexpected_keyword_argument":
            raise UnknownKeyError(message, ".".join(map(str, (name, *problem["loc"][1:]))).lstrip(".")) from None
        raise InputError(message) from None
    if isinstance(table, dict):
        for key, given in table.items():
            # pydantic would take true for 1 and false for 0.
            if isinstance(given, bool) and type(getattr(value, key, None)) in (int, float):
                full_key = f"{name}.{key}".lstrip(".")
                raise InputError(f"setting {full_key}: should be a number, not {str(given).lower()}")
    return value


def from_known_fields(kind: type[_T], record: Mapping[str, Any]) -> _T:
    """The dataclass ``kind`` from a saved record, without the fields that a later release has added."""
    names = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    return from_table(kind, {name: record[name] for name in names if name in record}, "")


def _explain_first_problem(error: pydantic.ValidationError, kind: type, table_name: str) -> str:
    problem = error.errors()[0]
    path = [str(part) for part in problem["loc"][1:]]  # The first part is the index in the adapter's tuple.
    key = ".".join(part for part in (table_name, *path) if part)
    cause = problem.get("ctx", {}).get("error")
    if cause is not None:  # A dataclass's own check failed. Its error may begin with a key of that dataclass.
        return f"{key}.{cause}".lstrip(".") if hasattr(cause, "key") else f"{key}: {cause}"
    match problem["type"]:
        case "unexpected_keyword_argument" if len(path) == 1:
            return f"{key}: no such key; there are {', '.join(field.name for field in dataclasses.fields(kind))}"
        case "unexpected_keyword_argument":
            return f"{key}: no such key"
        case "missing":
            return f"{key}: is required"
        case "dataclass_type":
            return f"{key}: should be a table, not {problem['input']!r}"
    return f"{key}: {problem['msg'].removeprefix('Input ')}, not {problem['input']!r}"


def to_table(value: Any) -> Any:
    """The inverse of ``from_table``: plain tables and lists, with unset values left out."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: to_table(item) for key, item in value.items() if item is not None}
    return [to_table(item) for item in value] if isinstance(value, tuple | list) else value


def first_difference(saved: Any, wanted: Any) -> str:
    """Where two dataclasses of one kind differ, as in ``window = 1.0, not 2.5``. It is empty if they do not."""
    tables = to_table(saved), to_table(wanted)
    for key in tables[0] | tables[1]:
        one, other = (table.get(key, "unset") for table in tables)
        if one != other:
            return f"{key} = {one}, not {other}"
    return ""
