import json
import tomllib

import pytest

from entrowatch import configs
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.tables import settings_from_table, settings_to_table
from entrowatch.streamer.errors import InputError


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("analysis.window", 0),
        ("analysis.window", "long"),
        ("analysis.window", float("nan")),
        ("analysis.window", True),
        ("analysis.step", 3),
        ("analysis.rate", 100),
        ("analysis.band", [1, 12.8]),
        ("analysis.band", [6.4, 12.8]),
        ("analysis.wavelet", "bior2.2"),
        ("analysis.widow", 2),
        ("measures.leaders.levels", 1),
        ("measures.leaders.levels", 2.5),
        ("input.unit", "furlong"),
        ("version", 2),
        ("analysis", 1),
    ],
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(InputError, match=f"^setting {key}: "):
        load_settings(overrides={key: value})


@pytest.mark.parametrize("preset", configs.presets())
def test_saved_settings_load_as_they_were(preset):
    settings = load_settings(preset)
    assert settings_from_table(json.loads(json.dumps(settings_to_table(settings)))) == settings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_layers_change_only_the_keys_they_name(tmp_path, encoding):
    text = "# µV\r\n[analysis]\r\nwindow = 4\r\nstep = 1\r\n[erp]\r\nreject = 100\r\n"
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    analysis = load_settings(tmp_path / "mine.toml", {"analysis.step": 0.5}).analysis
    assert (analysis.window, analysis.step, analysis.band) == (4, 0.5, (0.8, 12.8))


def test_a_file_is_based_on_the_preset_that_it_names(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('based_on = "feedback"\nanalysis.window = 2\n')
    assert load_settings(path) == load_settings("feedback", {"analysis.window": 2})
    for wrong in ('"mine.toml"', "0.2", "[]"):
        path.write_text(f"based_on = {wrong}\n")
        with pytest.raises(InputError, match=r"^setting based_on: .* is none of the presets default, "):
            load_settings(path)


@pytest.mark.parametrize("preset", configs.OFF_THE_SCALP)
def test_a_preset_off_the_scalp_takes_only_its_technical_rules_from_the_default(preset):
    written = tomllib.loads((configs.DIRECTORY / f"{preset}.toml").read_text(encoding="utf-8"))
    written["rules"] = {"seizure": written["rules"]["seizure"]}
    rules = load_settings(preset).rules
    assert rules["seizure"] == settings_from_table(written).rules["seizure"]
    on = {name for name, rule in rules.items() if rule.enabled}
    technical = {name for name, rule in load_settings().rules.items() if rule.kind == "technical"}
    assert on - {"high_seizure_burden"} == {"seizure", "prolonged_seizure", *technical}
