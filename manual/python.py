"""The reference of the Python API, from the source of its signatures and docstrings.

The source is read, because only it has the docstrings of attributes, and it is the same in every version of Python.
"""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from functools import cached_property
from types import ModuleType
from typing import Any, get_args

import entrowatch
from entrowatch import methods, testing
from manual.source import definition_of, fields_in

_FIRST = ("Monitor", "Reading", "analyze", "Engine", "Result", "read_run", "SavedRun", "load_settings", "eeg_stream")
"""The names that a reader needs first. The others follow in the order of ``__all__``."""
_WIDEST_SIGNATURE = 60
_ALIASES = {"Floats": "ndarray", "Bands": "Mapping[str, tuple[float, float]]", "Priority": "str", "State": "str"}
"""Internal names of types, with what they are to a user."""

_INTRODUCTION = """\
The names on this page are public, and will keep working in later releases. Everything in `entrowatch.monitor`,
`entrowatch.streamer`, `entrowatch.simulators` and `entrowatch.configs` is internal. The [guide](../python.md) has
examples.

Times are in seconds, rates in hertz and voltages in microvolts. Arrays of samples have the shape (samples, channels). A
value that could not be evaluated is NaN."""


def page() -> str:
    return "\n\n".join(["# Python API", _INTRODUCTION, *_module(entrowatch), *_module(methods), *_module(testing)])


def _module(module: ModuleType) -> Iterator[str]:
    yield f"## {module.__name__}"
    yield _markdown(inspect.getdoc(module) or "") if module is not entrowatch else "`__version__` is the release."
    names = dict.fromkeys([*(name for name in _FIRST if name in module.__all__), *module.__all__])
    things = {name: inspect.unwrap(getattr(module, name)) for name in names if callable(getattr(module, name))}
    for name, thing in things.items():
        yield f"### {name}"
        yield from _class(thing) if inspect.isclass(thing) else _function(name, thing)
    if module is methods:
        yield "## The results of the methods"
        yield "The functions above return these. You can use their members, but the classes are not for importing."
        for kind in _returned_classes(getattr(thing, "push", thing) for thing in things.values()):
            yield f"### {kind.__name__}"
            yield from _class(kind)


def _returned_classes(functions: Iterable[Any]) -> Iterable[type]:
    results = [function.__annotations__.get("return") for function in functions]
    kinds = [kind for result in results for kind in (result, *get_args(result)) if inspect.isclass(kind)]
    return dict.fromkeys(kind for kind in kinds if kind.__module__.startswith("entrowatch"))


def _function(name: str, function: Any) -> Iterator[str]:
    if name == "eeg_stream":  # A test calls the value of this fixture.
        function = testing._StreamFactory.__call__
    if name != "isolated_lsl":  # A test only asks for this one.
        yield _signature(name, function)
    yield _described(name, ast.get_docstring(definition_of(function)))


def _class(kind: type) -> Iterator[str]:
    name, body = kind.__name__, definition_of(kind).body
    functions = {node.name: node for node in body if isinstance(node, ast.FunctionDef)}
    if "__init__" in functions:
        yield _signature(name, vars(kind)["__init__"])
    yield _described(name, ast.get_docstring(definition_of(kind)))
    if kind is entrowatch.Settings:  # Its attributes are internal.
        return
    properties = {
        member: (node.returns, ast.get_docstring(node))
        for member, node in functions.items()
        if isinstance(vars(kind)[member], property | cached_property)
    }
    items = [
        f"- **`{member}`** (`{_annotation(annotation)}`): " + _described(f"{name}.{member}", text)
        for member, (annotation, text) in (fields_in(body) | properties).items()
        if not member.startswith("_")
    ]
    if items:
        yield "Attributes:\n\n" + "\n".join(re.sub(r"\n+", "\n  ", item) for item in items)
    for member in functions:
        if not member.startswith("_") and member not in properties:
            yield f"#### {name}.{member}"
            yield from _function(member, getattr(kind, member))


def _signature(name: str, function: Any) -> str:
    """The types are as the source has them. The defaults are values, where the source may name a constant."""
    node = definition_of(function)
    types = {argument.arg: argument.annotation for argument in (*node.args.args, *node.args.kwonlyargs)}
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if parameter.name != "self":
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}".replace("'", '"')
            words.append(f"{parameter.name}: {_annotation(types[parameter.name])}{default}")
    result = "" if _annotation(node.returns) == "None" else f" -> {_annotation(node.returns)}"
    text = f"{name}({', '.join(words)}){result}"
    if len(text) > _WIDEST_SIGNATURE:
        text = "\n".join([f"{name}(", *(f"    {word}," for word in words), f"){result}"])
    return f"```python\n{text}\n```"


def _annotation(node: ast.expr | None) -> str:
    text = ast.unparse(node).strip("'").replace("'", '"') if node else "None"
    return re.sub(r"\w+", lambda word: _ALIASES.get(word[0], word[0]), text)


def _described(name: str, docstring: str | None) -> str:
    """The docstring as Markdown. A public name without one is an error."""
    if not docstring:
        raise ValueError(f"the public name {name} has no docstring")
    return _markdown(docstring)


def _markdown(docstring: str) -> str:
    """The sections of a docstring become paragraphs, and their entries become lists."""
    text = re.sub(r"docs/([\w/-]+\.md)", r"[\1](../\1)", docstring.replace("``", "`"))
    return re.sub(r"(?m)^(Args|Attributes|Returns|Raises):\n((?: .*\n?)+)", _section, text)


def _section(match: re.Match[str]) -> str:
    title, body = match[1].replace("Args", "Arguments"), textwrap.dedent(match[2])
    if title == "Returns":
        return f"Returns: {body}"
    return f"{title}:\n\n" + re.sub(r"(?m)^(\w+):", r"- **`\1`**:", re.sub(r"(?m)^ +", "  ", body))
