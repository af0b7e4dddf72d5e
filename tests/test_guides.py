"""The settings, rules and scenario that the guides print work as the guides say."""

import pytest

from entrowatch import analyze, load_settings
from entrowatch.simulators.patient import load_scenario
from tests.support import code_blocks


def saved(folder, text):
    path = folder / "example.toml"
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("page", ["alerts.md", "settings.md", "channels.md"])
def test_each_example_of_settings_loads_and_changes_something(page, tmp_path):
    examples = code_blocks(page, "toml")
    assert examples
    for text in examples:
        assert load_settings(saved(tmp_path, text)) != load_settings()


def test_each_threshold_in_one_line_becomes_a_rule():
    lines = code_blocks("alerts.md", "text")[1].splitlines()
    assert len(load_settings(alerts=lines).rules) == len(load_settings().rules) + len(lines)


def test_the_demo_raises_the_rules_of_the_guide_with_the_message_that_it_quotes(tmp_path):
    settings = load_settings(saved(tmp_path, "\n".join(code_blocks("alerts.md", "toml")[:3])))
    raised = {alert.rule: alert for alert in analyze("tonic-clonic", settings).alerts if alert.state == "raised"}
    assert {"low_entropy", "entropy_drop", "slow_rhythm"} <= set(raised)
    assert raised["low_entropy"].message == code_blocks("alerts.md", "text")[0].strip()
    assert 50 < raised["low_entropy"].time < 60


def test_the_example_of_a_scenario_has_one_seizure(tmp_path):
    scenario = load_scenario(saved(tmp_path, code_blocks("simulator.md", "toml")[0]))
    assert [event.is_seizure for event in scenario.events] == [False, True]
