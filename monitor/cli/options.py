"""The flags that several commands share, and the settings that they stand for."""

import argparse
import math
import re
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from entrowatch import configs
from entrowatch.streamer.errors import InputError

if TYPE_CHECKING:
    from entrowatch.monitor.live.outputs.alert_command import AlertCommand
    from entrowatch.monitor.settings.model import Settings

RUNS_FOLDER = Path("entrowatch-runs")
"""Results go below this folder if no ``--out`` is given."""
_LONGEST_NAME_PART = 25
"""A folder's name has at most 255 bytes, and a letter may take four."""


def positive(text: str) -> float:
    """An argparse type for a finite number above 0."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return value


def count(text: str) -> int:
    """An argparse type for a whole number above 0."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 0 or more")
    return int(text)


def _subject(text: str) -> str:
    from entrowatch.monitor.runs.writer import checked_subject

    try:
        return checked_subject(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def channel_names(text: str) -> list[str]:
    """An argparse type for names that are separated by commas."""
    names = [name.strip() for name in text.split(",") if name.strip()]
    if not names:
        raise argparse.ArgumentTypeError(f"{text!r} names no channel")
    return names


def add_scenario(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    """Add the argument that names a scenario, and ``--seed``. With a ``default``, the scenario is optional."""
    text = f"a scenario's TOML file, or one of {', '.join(configs.scenarios())}"
    if default:
        text += f" (default: {default})"
    parser.add_argument("scenario", nargs="?" if default else None, default=default, metavar="SCENARIO", help=text)
    add_seed(parser, default=0)


def add_seed(parser: argparse.ArgumentParser, default: int | None = None) -> None:
    parser.add_argument(
        "--seed",
        type=_seed,
        default=default,
        metavar="N",
        help="the seed of a scenario; the same one gives the same EEG (default: 0)",
    )


def add_subject(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--subject",
        type=_subject,
        metavar="CODE",
        help="a code of up to 40 characters for the person; it is saved with the run, and never published",
    )


def add_speed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--speed",
        type=positive,
        default=1.0,
        metavar="X",
        help="send the samples X times as fast as real time; their timestamps keep the recording's own pace",
    )


def add_input(parser: argparse._ActionsContainer) -> None:
    """Add the flags that stand for the settings of the table ``[input]``."""
    parser.add_argument(
        "--channels", type=channel_names, metavar="A,B", help="use exactly these channels, whatever their kind"
    )
    parser.add_argument(
        "--rate", type=positive, metavar="HZ", help="the sampling rate; it overrides what the input declares"
    )
    parser.add_argument(
        "--unit", help="the unit of the samples, such as V, uV or 0.1uV; it overrides what the input declares"
    )


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Add the flags that ``settings_from`` reads."""
    group = parser.add_argument_group(
        "settings",
        "The other flags override --config, which is the preset `default` unless you name another."
        " docs/reference/settings.md lists every setting.",
    )
    group.add_argument(
        "--config",
        metavar="PRESET|FILE.toml",
        help=f"a file of settings, or one of the presets {', '.join(configs.presets())}",
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one setting, as in analysis.window=2; the value is written as in TOML, but text needs no"
        " quotes; may be repeated",
    )
    group.add_argument(
        "--alert",
        action="append",
        default=[],
        metavar="THRESHOLD",
        help='add an alert rule, as in "entropy < 0.65 for 5 s at C4" or "complexity > baseline + 0.15" (see'
        " docs/alerts.md); may be repeated",
    )
    add_input(group)
    group.add_argument(
        "--exclude-channels", dest="exclude", type=channel_names, metavar="A,B", help="do not measure these channels"
    )


def add_duration(parser: argparse.ArgumentParser) -> None:
    """Add ``--duration``, which is infinite by default."""
    parser.add_argument(
        "--duration", type=positive, default=math.inf, metavar="SECONDS", help="stop after this many seconds of signal"
    )


def add_stream(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose the EEG stream and its marker streams."""
    parser.add_argument(
        "--stream",
        metavar="NAME",
        help="the stream's name or source id, in any letter case; NAME@HOST chooses between computers (default:"
        " the only EEG stream)",
    )
    parser.add_argument(
        "--markers",
        action="append",
        default=[],
        metavar="NAME",
        help="record this marker stream; may be repeated (default: STREAM-markers and STREAM-annotations, if the"
        " EEG's computer has them)",
    )


def add_headless(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--headless", action="store_true", help="show the monitor in the terminal instead of a window")


def add_running_bed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bed", nargs="?", metavar="BED", help="the monitor's --bed, its stream or its id (default: the only monitor)"
    )


def add_live(parser: argparse.ArgumentParser, without_out: str) -> None:
    """Add the flags of every command that runs the live monitor. ``without_out`` is for the help of ``--out``."""
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help=f"save the run in this new folder (default: {without_out})"
    )
    add_headless(parser)
    parser.add_argument(
        "--bed", metavar="LABEL", help='a label for the window, the ward and the report, such as "Bed 4"'
    )
    add_subject(parser)
    add_duration(parser)
    add_settings(parser)


def add_feedback(parser: argparse.ArgumentParser) -> None:
    """Add the flags that pass results to an experiment or its participant."""
    parser.add_argument(
        "--osc",
        metavar="[HOST:]PORT",
        help="send the results to this port by Open Sound Control (OSC); without HOST, on this computer",
    )
    parser.add_argument(
        "--bar",
        action="store_true",
        help="show the participant a full-screen feedback bar; it needs `--config feedback`",
    )
    parser.add_argument(
        "--bar-screen",
        metavar="N|NAME",
        help="show the bar on this screen; 1 is the primary screen (default: the second, if there is one)",
    )


def add_alert_command(parser: argparse.ArgumentParser) -> None:
    """Add the flags that ``alert_command_from`` reads."""
    parser.add_argument(
        "--on-alert",
        metavar="COMMAND",
        help="run this program, without a shell, whenever an alert of --on-alert-priority or higher is raised; it"
        " gets the alert as JSON on standard input, and `entrowatch doctor --on-alert COMMAND` tries it",
    )
    parser.add_argument(
        "--on-alert-priority",
        choices=("low", "medium", "high"),
        help="the lowest priority for which --on-alert runs (default: high)",
    )


def alert_command_from(arguments: argparse.Namespace) -> "AlertCommand | None":
    """The program that ``--on-alert`` names. It is no setting, so no file can ask for it."""
    from entrowatch.monitor.live.outputs.alert_command import AlertCommand

    if arguments.on_alert is not None:
        return AlertCommand(arguments.on_alert, arguments.on_alert_priority or "high")
    if arguments.on_alert_priority:
        raise InputError("--on-alert-priority needs --on-alert")
    return None


def dated_folder(suffix: str = "", subject: str | None = None, bed: str | None = None) -> Path:
    """The folder for a run that begins now and has no ``--out``. With a subject, its name has that and the bed."""
    labels = (re.sub(r"[\W_]+", "-", label or "").strip("-") for label in (bed, subject) if subject)
    ending = "".join(f"_{label[:_LONGEST_NAME_PART]}" for label in labels if label)
    return RUNS_FOLDER / f"{datetime.now():%Y-%m-%d_%H%M%S}{ending}{suffix}"


def given_flags(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The values of those of these flags that the user gave, by name."""
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def overrides_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that ``--set``, ``--bed`` and the flags for ``[input]`` change, by their dotted keys."""
    from entrowatch.monitor.settings.loading import parse_assignment

    overrides = dict(map(parse_assignment, arguments.set))
    for name, value in given_flags(arguments, "channels", "rate", "unit", "exclude").items():
        overrides[f"input.{name}"] = value
    if getattr(arguments, "bed", None) is not None:
        overrides["display.bed"] = arguments.bed
    return overrides


def settings_from(arguments: argparse.Namespace, base: "Settings | None" = None) -> "Settings":
    """The settings that the flags of ``add_settings`` ask for. Without ``--config`` the flags apply to ``base``."""
    from entrowatch.monitor.settings.loading import load_settings, with_overrides

    overrides = overrides_from(arguments)
    if base is not None and arguments.config is None:
        return with_overrides(base, overrides, arguments.alert)
    return load_settings("default" if arguments.config is None else arguments.config, overrides, alerts=arguments.alert)
