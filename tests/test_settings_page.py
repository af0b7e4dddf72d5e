"""The page of settings has every key, and what it says of their values is true."""

import re
from dataclasses import dataclass

import pytest

from entrowatch import InputError, load_settings
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.streamer.validation import from_table, to_table
from manual import settings

CONTEXT = {
    "rules.NAME": {"measure": "entropy", "below": 0.5},
    "measures.NAME": {"function": "numpy:std"},
    "analysis.step": 0.1,
}
"""What the other keys must be for any one key to take its whole range."""


@pytest.fixture(scope="module")
def entries():
    """The text under each key's heading."""
    found = re.findall(r"(?ms)^#+ `([\w.]+)`\n(.*?)(?=^#|\Z)", settings.page())
    return {key: " ".join(text.split()) for key, text in found}


def accepts(key, value):
    try:
        if key.startswith("erp."):
            from_table(ErpSettings, {key.removeprefix("erp."): value}, "erp")
        else:
            load_settings(overrides={**CONTEXT, key: value})
    except InputError as error:
        assert key in str(error)
        return False
    return True


def test_every_key_that_a_run_saves_is_on_the_page(entries):
    table = settings_to_table(load_settings("feedback")) | {"erp": to_table(ErpSettings())}
    keys = {f"rules.NAME.{key}" for rule in table.pop("rules").values() for key in rule}
    keys |= {f"measures.{name}.{key}" for name, each in table.pop("measures").items() for key in each}
    keys |= {f"{name}.{key}" for name, each in table.items() if name != "version" for key in each}
    assert {re.sub(r"measures\.\w+\.enabled", "measures.NAME.enabled", key) for key in keys} <= set(entries)


def test_each_range_on_the_page_is_the_one_that_is_checked(entries):
    stated = re.compile(r"\*A (?:whole )?number from ([\d.]+) to ([\d.]*\d)")
    ranges = {key: stated.search(text) for key, text in entries.items()}
    ranges = {key: tuple(map(float, found.groups())) for key, found in ranges.items() if found}
    assert len(ranges) > 20
    for key, (low, high) in ranges.items():
        step = 1 if "A whole number" in entries[key] else 1e-4
        accepted = [accepts(key, value) for value in (low - step, low, high, high + step)]
        assert accepted == [False, True, True, False], key


def test_a_default_is_that_of_the_preset_and_not_of_the_dataclass(entries):
    assert "Default: `30` (`0` in `default-0.2`)" in entries["alarms.blind_after"]


@dataclass
class Undescribed:
    described: int = 1
    """Its meaning."""
    forgotten: int = 2


def test_a_key_without_a_description_stops_the_page(monkeypatch):
    monkeypatch.setattr(settings, "ErpSettings", Undescribed)
    with pytest.raises(ValueError, match=r"erp\.forgotten has no description"):
        settings.page()
