"""numba's cache after an upgrade, after damage, and where nothing can be written."""

import importlib
import os
import subprocess
import sys

import pytest
from numba.core import caching

from entrowatch.monitor import kernel_cache

SOURCES = {
    "constants": "FACTOR = {factor}",
    "inner": """
from entrowatch.monitor.measures.compiled import compiled
from cached import constants
@compiled
def inner(x):
    return constants.FACTOR * x + {offset}
""",
    "outer": """
from entrowatch.monitor.measures.compiled import compiled
from cached.inner import inner
@compiled
def outer(x):
    return inner(x)
""",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import the package afresh. Returns ``outer(1)`` and whether it came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "cached").mkdir()

    def start(factor=2, offset=0):
        for name, source in SOURCES.items():
            (tmp_path / "cached" / f"{name}.py").write_text(source.format(factor=factor, offset=offset))
        importlib.invalidate_caches()
        kernel_cache._read_module.cache_clear()
        outer = importlib.import_module("cached.outer").outer
        result = outer(1), bool(outer.stats.cache_hits)
        for name in ("cached", *(f"cached.{name}" for name in SOURCES)):
            del sys.modules[name]
        return result

    return start


def test_a_change_of_a_kernel_or_a_constant_in_another_file_is_noticed(start):
    results = [start(), start(), start(offset=1), start(offset=1, factor=7)]
    assert results == [(2, False), (2, True), (3, False), (8, False)]


@pytest.mark.parametrize("library", ["numba", "numpy"])
def test_another_version_of_a_library_compiles_again(start, monkeypatch, library):
    start()
    monkeypatch.setattr(f"{library}.__version__", "99.0.0")
    assert start() == (2, False)


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda content: content[:-100], lambda content: content[:512] + bytes(512) + content[1024:]],
    ids=["emptied", "cut short", "a zeroed block of machine code"],
)
def test_a_damaged_file_is_made_again(start, tmp_path, damage):
    start()
    for path in tmp_path.rglob("*.kernel"):
        path.write_bytes(damage(path.read_bytes()))
    assert [start(), start()] == [(2, False), (2, True)]


def test_kernels_work_where_nothing_can_be_written(start, monkeypatch):
    def refuse(locator):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert [start(), start()] == [(2, False), (2, False)]


def test_a_program_is_told_of_a_compilation_once_for_an_installation(tmp_path):
    program = "from entrowatch import methods; methods.entropy_and_complexity([1.0, 2.0])"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert first.stderr.count("Compiling the filters") == 1
    assert first.stdout == second.stderr == ""
