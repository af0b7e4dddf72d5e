"""The reference of the commands, from their parsers."""

import argparse
import re
from collections.abc import Iterator

from entrowatch.monitor.cli.commands import BY_TASK
from entrowatch.monitor.cli.main import build_parser
from entrowatch.monitor.settings.user_state import FOLDER_VARIABLE

_SHARED = {"settings": "Flags for settings", "batches": "Flags for batches", "faults": "Flags for faults"}
"""The groups of flags that several commands take, with the headings under which they stand once."""
_CODE = re.compile(
    r"""`[^`]+` | "[^"]*" | docs/[\w/-]+\.md
    | --[a-z][a-z-]* | (?<!\S)(?:\*|\?|\.[a-z]+)(?!\w)  # a flag, a wildcard or a suffix
    | [\w/:.-]*(?:[_=/@]|\.(?=[a-z]{3}))[\w/:.,=-]*\w   # a file's name, an address or a setting
    """,
    re.VERBOSE,
)

_INTRODUCTION = """\
`entrowatch COMMAND --help` prints a command's part of this page, and `entrowatch --version` prints the release.
`python -m entrowatch` does the same as `entrowatch`."""

_ENDING = f"""\
## Exit codes

- **0:** The command did its work. Alerts do not change the code. A live run that you end with Ctrl-C also gives 0.
- **1:** [`check`](#check) found a difference, or [`doctor`](#doctor) found a fault.
- **2:** The input was bad, or the work could not be completed, as when a run's folder is incomplete or a file of a
  batch cannot be read. A line on standard error names the cause.
- **130:** Ctrl-C interrupted a command that was working on files.

## Environment variables

- `LSLAPICFG` names the file of [LSL's settings](../devices.md). liblsl skips a file that is missing or malformed, and
  without any file it searches the whole network by multicast. `entrowatch doctor` says which file is in force.
- `{FOLDER_VARIABLE}` names the folder in which entrowatch keeps your display settings, your recent runs and the
  list of running monitors. Keep it private. A service and your shell need the same folder, or `attach` will not find
  the monitor. By default it is:
  - `~/.local/state/entrowatch` on Linux, or `entrowatch` in `XDG_STATE_HOME` if that is set;
  - `~/Library/Application Support/entrowatch` on macOS;
  - `%LOCALAPPDATA%\\entrowatch` on Windows.
- `XDG_CACHE_HOME`, or `LOCALAPPDATA` on Windows, names the folder in which `check` and `evaluate` keep the results of
  an unfinished batch, under `entrowatch`. By default it is `~/.cache`.
- `DISPLAY`, `WAYLAND_DISPLAY` and `QT_QPA_PLATFORM` tell Qt where to open a window. On Linux, the monitor runs in the
  terminal if none of them is set.
- `PYTHONIOENCODING` sets the encoding of output that goes to a pipe or a file. By default it is UTF-8.
- `PYTHONPATH` is searched for the module of [your own measure](../python.md).
"""


def command_parsers() -> dict[str, argparse.ArgumentParser]:
    """The parser of each command, by its name."""
    [commands] = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    return commands.choices


def page() -> str:
    parsers = command_parsers()
    blocks = ["# Commands", _INTRODUCTION]
    for task, names in BY_TASK.items():
        blocks.append(f"## {task}")
        for name in names:
            blocks += [f"### {name}", *_command(parsers[name])]
    groups = {group.title: group for parser in parsers.values() for group in parser._action_groups}
    for title, heading in _SHARED.items():
        blocks += [f"## {heading}", *_description(groups[title].description or ""), _flags(groups[title])]
    return "\n\n".join([*blocks, _ENDING])


def _command(parser: argparse.ArgumentParser) -> Iterator[str]:
    yield from _description(parser.description or "")
    yield f"Usage: `{parser.usage}`"
    if own := "\n".join(filter(None, (_flags(group) for group in parser._action_groups if group.title not in _SHARED))):
        yield own
    for group in parser._action_groups:
        if group.title in _SHARED:
            heading = _SHARED[group.title].lower()
            flags = ", ".join(f"`{action.option_strings[0]}`" for action in group._group_actions)
            yield f"It also takes the [{heading}](#{heading.replace(' ', '-')}): {flags}."


def _description(text: str) -> Iterator[str]:
    for block in filter(None, text.rstrip().split("\n\n")):
        yield f"```sh\n{re.sub('(?m)^ +', '', block)}\n```" if block.startswith(" ") else _markdown(block)


def _flags(group: argparse._ArgumentGroup) -> str:
    lines = []
    for action in group._group_actions:
        if action.dest != "help":
            value = (
                action.metavar or "|".join(action.choices or ()) or ("" if action.nargs == 0 else action.dest.upper())
            )
            words = [*action.option_strings, *([value] if isinstance(value, str) else value)]
            text = (action.help or "").replace("%(default)s", str(action.default).replace("\\", "/"))
            lines.append(f"- **`{' '.join(words).strip()}`**: {_markdown(text[:1].upper() + text[1:])}.")
    return "\n".join(lines)


def _markdown(text: str) -> str:
    """Help is plain text. This marks what a user would type as code, and links the names of the manual's pages."""

    def mark(match: re.Match[str]) -> str:
        found = match[0]
        if found.startswith("docs/"):
            name = found.removeprefix("docs/")
            return f"[{name}](../{name})"
        return found if found.startswith("`") else f"`{found}`"

    return _CODE.sub(mark, text)
