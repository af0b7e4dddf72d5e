import json
import re

import pytest

from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings, with_overrides
from entrowatch.monitor.settings.tables import settings_from_table, settings_to_table
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.edf.writer import write_edf
from tests.monitor.alerts.signals import RATE, alerts_of, chunk, defaults, with_rhythm
from tests.support import ArrayRecording, collect, stream_info

LOW = {"measure": "entropy", "below": 0.5}


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        ({"rules.a.measure": "entropy"}, "rules.a.above"),
        ({"rules.a": {**LOW, "above": 1}}, "rules.a.below"),
        ({"rules.a": {**LOW, "measure": "entrpy"}}, "rules.a.measure"),
        ({"rules.a": {**LOW, "durtion": 1}}, "rules.a.durtion"),
        ({"rules.a": {**LOW, "duration": -1}}, "rules.a.duration"),
        ({"rules.a": {**LOW, "min_channels": 0}}, "rules.a.min_channels"),
        ({"rules.a": {**LOW, "below": float("nan")}}, "rules.a.below"),
        ({"rules.a": {**LOW, "below": -1, "baseline": "ratio"}}, "rules.a.below"),
        ({"rules.a": {**LOW, "priority": "urgent"}}, "rules.a.priority"),
        ({"rules.a": {"measure": "frequency", "between": [5, 2]}}, "rules.a.between"),
        ({"rules.a.all": [LOW, {"measure": "x", "above": 1}]}, "rules.a.all.2.measure"),
        ({"rules.a.all": []}, "rules.a.all"),
        ({"rules.a.all": 3}, "rules.a.all"),
        ({"rules.a.artefacts": ["sweat"]}, "rules.a.artefacts"),
        ({"rules.a": 3}, "rules.a"),
        ({"rules": 3}, "rules"),
        ({"rules.seizure.below": 0.5}, "rules.seizure.below"),
        ({"rules.seizure.any.abrupt.persistence": 2}, "rules.seizure.any.abrupt.persistence"),
        ({"rules.seizure.keep": {"measure": "since_seizure", "below": 1}}, "rules.seizure.keep.measure"),
        ({"rules.seizure.sensitivity": "max"}, "rules.seizure.sensitivity"),
        ({"alarms.audio_pause": 0}, "alarms.audio_pause"),
        ({"baseline.adapt": False}, "baseline.adapt"),
        ({"baseline.file": "absent.toml"}, "baseline.file"),
    ],
)
def test_an_error_names_its_key(overrides, named):
    with pytest.raises(InputError, match=rf"^setting {re.escape(named)}\b"):
        load_settings(overrides=overrides)


def test_a_new_limit_replaces_the_old_one():
    rule = with_overrides(load_settings(overrides={"rules.a": LOW}), {"rules.a.above": 0.9}).rules["a"]
    assert (rule.measure, rule.above, rule.below) == ("entropy", 0.9, None)


def test_a_threshold_replaces_the_whole_seizure_rule(tmp_path):
    (tmp_path / "plain.toml").write_text('[rules.seizure]\nbelow = 0.5\nmeasure = "entropy"\n')
    rule = load_settings(tmp_path / "plain.toml").rules["seizure"]
    assert (rule.any, rule.keep, rule.montage, rule.clear_after, rule.priority) == (None, None, "recorded", 0, "high")
    overrides = {"rules.seizure.below": 0.5, "rules.seizure.measure": "entropy"}
    assert with_overrides(defaults(), overrides).rules["seizure"] == rule


def test_every_adjustable_number_can_be_set_and_changes_only_itself():
    numbers = defaults().rules["seizure"].adjustable()
    for key, value in numbers.items():
        other = (value[0], value[1] + 1) if key.endswith("between") else value + 1
        changed = with_overrides(defaults(), {f"rules.seizure.{key}": other})
        assert changed.rules["seizure"].adjustable() == {**numbers, key: other}


def test_settings_survive_json():
    assert settings_from_table(json.loads(json.dumps(settings_to_table(defaults())))) == defaults()


@pytest.fixture
def saved(cli, tmp_path):
    """A baseline file, and beside it a seizure that is too small for the absolute limit and begins at once."""
    for name, signal in (("quiet", with_rhythm(60)), ("seizing", with_rhythm(60, (0, 60), amplitude=45))):
        write_edf(tmp_path / f"{name}.edf", ArrayRecording(stream_info(RATE, 2), signal))
    assert cli("baseline", tmp_path / "quiet.edf", "--out", tmp_path / "saved.toml").code == 0
    return tmp_path / "saved.toml"


def test_a_saved_baseline_finds_a_small_seizure_at_connection_and_replays_without_its_file(cli, saved, tmp_path):
    (tmp_path / "mine.toml").write_text('[baseline]\nfile = "saved.toml"\n')
    assert cli("analyze", tmp_path / "seizing.edf", "--out", tmp_path / "without").code == 0
    assert (
        cli("analyze", tmp_path / "seizing.edf", "--out", tmp_path / "with", "--config", tmp_path / "mine.toml").code
        == 0
    )
    saved.unlink()
    run = Run(tmp_path / "with")
    assert Run(tmp_path / "without").alerts == []
    assert [(alert.rule, alert.time < 10) for alert in run.alerts] == [("seizure", True)]
    assert collect(play(run.recording(), run.settings))[1] == run.alerts


@pytest.mark.parametrize(("adapt", "found"), [(True, False), (False, True)])
def test_a_saved_baseline_gives_way_unless_told_not_to(saved, adapt, found):
    rule = {"measure": "amplitude", "baseline": "ratio", "below": 0.45, "duration": 6}
    settings = load_settings(overrides={"baseline": {"file": str(saved), "adapt": adapt, "span": 20}, "rules.a": rule})
    signal = with_rhythm(100)
    signal[: 80 * RATE] *= 0.7
    signal[80 * RATE :] *= 0.35
    assert bool(alerts_of(settings, chunk(signal))) == found


def test_a_baseline_that_does_not_fit_is_refused_or_announced(cli, saved, tmp_path):
    with pytest.raises(InputError, match=r"analysis\.window = 2\.5, not 2"):
        load_settings(overrides={"baseline.file": str(saved), "analysis.window": 2})
    settings = load_settings(overrides={"baseline.file": str(saved)})
    assert [alert.rule for alert in alerts_of(settings, chunk(with_rhythm(5), names=["a", "b"]))] == ["baseline"]
    assert "never overwritten" in cli("baseline", tmp_path / "quiet.edf", "--out", saved).err
    assert "no baseline" in cli("baseline", tmp_path / "quiet.edf", "--out", tmp_path / "b", "--duration", 10).err
    saved.write_text(saved.read_text().replace("baseline_version = 1", "baseline_version = 2"))
    with pytest.raises(InputError, match="baseline_version 2"):
        load_settings(overrides={"baseline.file": str(saved)})
