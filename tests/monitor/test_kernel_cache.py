"""numba's cache after an upgrade, after damage, and where nothing can be written."""

import importlib
import sys

import pytest
from numba.core import caching

INNER = """
from entrowatch.monitor.measures.compiled import compiled
FACTOR = {factor}
@compiled
def inner(x):
    return FACTOR * x + {offset}
"""
OUTER = """
from entrowatch.monitor.measures.compiled import compiled
from cached_inner import inner
@compiled
def outer(x):
    return inner(x)
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import the two modules afresh. Returns ``outer(1)`` and whether it came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "cached_outer.py").write_text(OUTER)

    def start(factor=2, offset=0):
        (tmp_path / "cached_inner.py").write_text(INNER.format(factor=factor, offset=offset))
        importlib.invalidate_caches()
        outer = importlib.import_module("cached_outer").outer
        result = outer(1), bool(outer.stats.cache_hits)
        del sys.modules["cached_outer"], sys.modules["cached_inner"]
        return result

    return start


def test_a_change_of_a_kernel_or_a_constant_in_another_file_is_noticed(start):
    assert [start(), start(), start(offset=1), start(factor=7)] == [(2, False), (2, True), (3, False), (7, False)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_emptied_file_is_made_again(start, tmp_path, suffix):
    start()
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(b"")
    assert [start(), start()] == [(2, False), (2, True)]


def test_kernels_work_where_nothing_can_be_written(start, monkeypatch):
    def refuse(locator):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert [start(), start()] == [(2, False), (2, False)]
