"""Hashes that say whether a recording, or the code, is still the same."""

import hashlib
import re
from functools import cache
from pathlib import Path

from entrowatch.monitor.batch.finding import COMPANIONS
from entrowatch.streamer.text import read_text

_TEXT = (".csv", ".tsv", ".txt", ".tab", ".asc", ".toml", ".vhdr", ".vmrk", ".ahdr", ".amrk")
_PACKAGES = ("configs", "monitor", "simulators", "streamer")


def input_fingerprint(path: Path) -> str:
    """SHA-256 over every file of a recording. Carriage returns in text do not count, as git adds them on Windows."""
    digest = hashlib.sha256()
    for part in _parts(path):
        is_text = part.suffix.lower() in _TEXT
        with part.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block.replace(b"\r", b"") if is_text else block)
    return digest.hexdigest()


@cache
def code_fingerprint() -> str:
    """Unlike the version number, it changes with every edit."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()


def _parts(path: Path) -> list[Path]:
    if path.is_dir():
        return [path / "raw.xdf"]
    if not path.exists() and ".xdf#" in path.name:
        return [path.with_name(path.name.partition(".xdf#")[0] + ".xdf")]
    suffix = path.suffix.lower()
    others = {path.with_suffix(other) for other in COMPANIONS.get(suffix, ())}
    others |= {path.with_suffix(header) for header, companions in COMPANIONS.items() if suffix in companions}
    if suffix in (".vhdr", ".ahdr"):
        named = re.findall(r"^(?:Data|Marker)File=(.+)$", read_text(path), re.MULTILINE)
        others |= {path.parent / name.strip() for name in named}
    return [path, *sorted(filter(Path.is_file, others), key=lambda other: other.name)]
