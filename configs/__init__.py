"""The presets and the simulator's scenarios, as commented TOML."""

from pathlib import Path

DIRECTORY = Path(__file__).parent
SCENARIOS = DIRECTORY / "scenarios"
DEFAULTS = ("default", "default-0.2")
"""Today's defaults, and the frozen ones of earlier releases."""
OFF_THE_SCALP = ("intracranial", "rodent")
"""The presets with a seizure rule of their own. The default's other rules about the patient are off in them."""
COMPLETE = (*DEFAULTS, *OFF_THE_SCALP)
"""The presets that are based on no other."""


def presets() -> list[str]:
    """The names of the built-in settings files, which ``--config`` takes."""
    return sorted(path.stem for path in DIRECTORY.glob("*.toml"))


def scenarios() -> list[str]:
    """The names of the built-in scenarios, which ``simulate`` takes."""
    return sorted(path.stem for path in SCENARIOS.glob("*.toml"))
