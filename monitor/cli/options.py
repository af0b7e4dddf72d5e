"""The flags that several commands share."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from entrowatch import configs

if TYPE_CHECKING:
    from entrowatch.monitor.settings.model import Settings


def positive(text: str) -> float:
    """An argparse type: a finite number above 0."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return value


def count(text: str) -> int:
    """An argparse type: a whole number above 0."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 0 or more")
    return int(text)


def _names(text: str) -> list[str]:
    if not (names := [name.strip() for name in text.split(",") if name.strip()]):
        raise argparse.ArgumentTypeError(f"{text!r} names no channel")
    return names


def add_scenario(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    text = f"a TOML file, or one of {', '.join(configs.scenarios())}"
    parser.add_argument("scenario", nargs="?" if default else None, default=default, metavar="SCENARIO", help=text)
    parser.add_argument("--seed", type=_seed, default=0, metavar="N", help="the same seed gives the same EEG")


def add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--channels", type=_names, metavar="A,B", help="use only these channels")
    parser.add_argument("--rate", type=positive, metavar="HZ", help="sampling frequency, if the input does not say")
    parser.add_argument("--unit", help="unit of the samples (V, mV, uV, nV), if the input does not say")


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", metavar="PRESET|FILE.toml", help="settings (default: the preset 'default')")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one setting, e.g. analysis.window=2",
    )
    add_input(parser)


def add_duration(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--duration", type=positive, default=math.inf, metavar="SECONDS", help="stop after this much signal"
    )


def add_stream(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--stream", metavar="NAME", help="name, source id or NAME@HOST (default: the only EEG stream)")
    parser.add_argument(
        "--markers",
        action="append",
        default=[],
        metavar="NAME",
        help="a marker stream; may be repeated (default: <stream>-markers, if its host has one)",
    )


def add_live(parser: argparse.ArgumentParser) -> None:
    """What every command that runs the live monitor takes."""
    parser.add_argument("--out", type=Path, metavar="DIR", help="the run's folder")
    parser.add_argument("--headless", action="store_true", help="show a terminal view instead of a window")
    add_duration(parser)
    add_settings(parser)


def add_feedback(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--osc", metavar="[HOST:]PORT", help="send the results by Open Sound Control")
    parser.add_argument("--bar", action="store_true", help="show the full-screen feedback bar (with --config feedback)")


def settings_from(arguments: argparse.Namespace, base: "Settings | None" = None) -> "Settings":
    """The settings that the flags of ``add_settings`` ask for. Without ``--config`` they apply to ``base``."""
    from entrowatch.monitor.settings.loading import load_settings, parse_assignment, with_overrides

    overrides = dict(map(parse_assignment, arguments.set))
    for key in ("channels", "rate", "unit"):
        if getattr(arguments, key) is not None:
            overrides[f"input.{key}"] = getattr(arguments, key)
    if base is not None and arguments.config is None:
        return with_overrides(base, overrides)
    return load_settings("default" if arguments.config is None else arguments.config, overrides)
