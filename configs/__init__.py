"""The presets, as commented TOML."""

from pathlib import Path

DIRECTORY = Path(__file__).parent


def presets() -> list[str]:
    """The names that ``--config`` takes."""
    return sorted(path.stem for path in DIRECTORY.glob("*.toml"))
