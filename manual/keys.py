"""Reading the keys of a table of settings from its dataclass: their meaning, their values and their default."""

import ast
import dataclasses
import json
import sys
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from manual.prose import join_words
from manual.source import definition_of, fields_in

_UNBOUNDED = 1e9
"""An upper limit from here on only keeps out absurd numbers."""
_PLAIN = {bool: "`true` or `false`", int: "a whole number", float: "a number", str: "text"}
_LISTS = {str: "a list of names", float: "a list of numbers", tuple[float, float]: "a list of pairs of numbers"}


class Key(NamedTuple):
    """One key of a table of settings."""

    name: str
    meaning: str
    """The docstring under its field. It is empty if there is none."""
    hint: Any
    limits: tuple[float, float] | None
    """The range that the dataclass checks, unless that depends on other keys."""
    default: Any
    """The field's own default, which is ``dataclasses.MISSING`` if the key is required."""


def keys_of(kind: type) -> list[Key]:
    """The keys of a dataclass, with those that it inherits."""
    meanings: dict[str, str] = {}
    limits: dict[str, tuple[float, float]] = {}
    for base in filter(dataclasses.is_dataclass, reversed(kind.__mro__)):
        meanings |= {name: text for name, (_, text) in fields_in(definition_of(base).body).items() if text}
        limits |= _checked_ranges(base)
    hints = typing.get_type_hints(kind)
    return [
        Key(field.name, meanings.get(field.name, ""), hints[field.name], limits.get(field.name), _default_of(field))
        for field in dataclasses.fields(kind)
    ]


def describe_values(key: Key) -> str:
    """What the key can be set to, in words."""
    words = _describe_type(key.hint)
    if key.limits is None:
        return words
    low, high = key.limits
    return f"{words} from {low:g} up" if high >= _UNBOUNDED else f"{words} from {low:g} to {high:g}"


def choices(values: Sequence[object], last: str = "or") -> str:
    """Values as they are written in TOML, listed as in a sentence."""
    return join_words((f"`{as_toml(value)}`" for value in values), last)


def as_toml(value: object) -> str:
    """A number, a text or a list of them, as it is written in a settings file."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value)


def _default_of(field: "dataclasses.Field[Any]") -> Any:
    return field.default_factory() if callable(field.default_factory) else field.default


def _checked_ranges(kind: type) -> dict[str, tuple[float, float]]:
    """The ranges in the class's calls ``require_between("key", self.key, low, high)`` that have fixed ends."""
    ranges = {}
    for node in ast.walk(definition_of(kind)):
        match node:
            case ast.Call(func=ast.Name(id="require_between"), args=[ast.Constant(value=str(key)), value, low, high]):
                if f"self.{key}" in ast.unparse(value):
                    with suppress(NameError):  # An end that depends on other keys reads more than the module's names.
                        ranges[key] = eval(ast.unparse(ast.Tuple([low, high])), vars(sys.modules[kind.__module__]))
    return ranges


def _describe_type(hint: Any) -> str:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        return choices(arguments)
    if origin in (typing.Union, types.UnionType):
        writable = (each for each in arguments if each is not type(None) and typing.get_origin(each) is not Callable)
        return ", or ".join(map(_describe_type, writable))
    if hint == tuple[float, float]:
        return "a pair of numbers"
    if origin is tuple and typing.get_origin(arguments[0]) is Literal:
        return f"a list of any of {choices(typing.get_args(arguments[0]), 'and')}"
    if origin is tuple:
        return "a list of tables" if dataclasses.is_dataclass(arguments[0]) else _LISTS[arguments[0]]
    if origin in (dict, Mapping) or dataclasses.is_dataclass(hint):
        return "a table"
    return _PLAIN[hint]
