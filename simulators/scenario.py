"""Scenarios: what a synthetic patient does and when, read from TOML."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from entrowatch import configs
from entrowatch.simulators.events import decoys, oddball, seizures
from entrowatch.simulators.events.event import Electrode, Event, Hertz, Microvolts, Seconds
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.validation import from_table, read_toml

KINDS: dict[str, type[Event]] = {
    "tonic_clonic": seizures.TonicClonic,
    "focal": seizures.Focal,
    "absence": seizures.Absence,
    "status": seizures.Status,
    "burst_suppression": seizures.BurstSuppression,
    "alpha": decoys.Alpha,
    "spindles": decoys.Spindles,
    "slow_waves": decoys.SlowWaves,
    "blinks": decoys.Blinks,
    "chewing": decoys.Chewing,
    "movement": decoys.Movement,
    "mains": decoys.Mains,
    "loose_electrode": decoys.LooseElectrode,
    "oddball": oddball.Oddball,
}
TEN_TWENTY = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)


@dataclass(frozen=True)
class Background:
    amplitude: Microvolts = 16.0
    """RMS of the 1/f noise."""
    alpha: Microvolts = 7.0
    """RMS of the alpha rhythm at the back of the head."""
    alpha_frequency: Hertz = 10.0


@dataclass(frozen=True)
class Scenario:
    duration: Seconds
    version: Literal[1] = 1
    name: str = ""
    rate: Annotated[float, Field(ge=50, le=20_000)] = 256.0
    channels: Annotated[tuple[Electrode, ...], Field(min_length=1, max_length=256)] = TEN_TWENTY
    background: Background = Background()
    events: tuple[Any, ...] = ()


def load_scenario(scenario: str | Path) -> Scenario:
    """A built-in scenario by its name, or a TOML file."""
    name = str(scenario).lower().replace("_", "-")
    path = Path(scenario)
    if isinstance(scenario, str) and name in configs.scenarios():
        path = configs.SCENARIOS / f"{name}.toml"
    elif not path.is_file():
        raise InputError(f"{scenario} is neither a file nor a scenario ({', '.join(configs.scenarios())})")
    table = read_toml(path)
    try:
        loaded = from_table(Scenario, {"name": path.stem, **table}, "")
        events = (_event(event, f"events.{n}", loaded.duration) for n, event in enumerate(loaded.events, 1))
        return replace(loaded, events=tuple(events))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _event(table: Any, key: str, end: float) -> Event:
    kind = table.get("kind") if isinstance(table, dict) else None
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"setting {key}.kind: {kind!r} is none of {', '.join(KINDS)}")
    event = from_table(KINDS[kind], {name: value for name, value in table.items() if name != "kind"}, key)
    if event.onset + event.duration > end:
        raise InputError(f"setting {key}: ends at {event.onset + event.duration:g} s, after the scenario's {end:g} s")
    return event
