"""The trends of each side in the report."""

import numpy as np
import pytest

from entrowatch.monitor.viewmodel.epochs import FREQUENCIES
from entrowatch.streamer.items import Chunk, Command
from tests.monitor.report.test_report import figures, live_run, report, visible_text  # noqa: F401
from tests.support import pink_noise, stream_info, tone


def panels_of(figure):
    return {panel.get_title("left").partition(":")[0]: panel for panel in figure.axes}


def test_a_rhythm_is_drawn_on_its_side_and_the_threshold_follows_a_change(tmp_path, figures):  # noqa: F811
    samples = pink_noise(60, 128, 2)
    samples[30 * 128 : 50 * 128, 1:] += tone(20, 128, 5, 150)
    change = Command(40, "set", {"key": "rules.seizure.any.likely.all.score.above", "value": 0.8})
    report(live_run(tmp_path, [Chunk(stream_info(128, ["C3", "C4"]), 0, samples), change]))
    panels = panels_of(figures["Alerts and trends"]) | panels_of(figures["Clinical trends"])

    def at_5_hz(title, time):
        image = panels[title].images[0]
        start, stop, *_ = image.get_extent()
        values = image.get_array()
        return values[FREQUENCIES == 5, int((time - start) / (stop - start) * values.shape[1])].item()

    assert at_5_hz("Spectrogram, right", 41) > 20 + max(
        at_5_hz("Spectrogram, right", 21), at_5_hz("Spectrogram, left", 41)
    )
    assert at_5_hz("Rhythmicity, right", 41) > 0.8 > at_5_hz("Rhythmicity, left", 41)
    assert at_5_hz("Asymmetry", 41) > 95
    assert {"Amplitude-integrated EEG", "Suppression ratio", "Entropy", "Complexity", "Leader entropy"} <= set(panels)
    lines = {patch.get_label(): patch.get_data() for patch in panels["Seizure score, highest of each side"].patches}
    assert lines["Threshold"].values.tolist() == [0.5, 0.8]
    assert lines["Threshold"].edges[1] == 40
    assert np.nanmax(lines["Right"].values) > np.nanmax(lines["Left"].values)

    (change_map,) = [panel for title, panel in panels_of(figures["Channels and octaves"]).items() if "Change" in title]
    changes = change_map.images[0].get_array()
    assert np.ma.median(changes[:, :64], axis=1).tolist() == pytest.approx([0, 0], abs=1e-9)
    assert changes[1, 110:150].max() < -0.3


def test_without_the_recording_only_the_saved_trends_are_drawn(tmp_path, figures):  # noqa: F811
    folder = live_run(tmp_path, [Chunk(stream_info(128, 2), 0, pink_noise(20, 128, 2))])
    assert "so there is no asymmetry" in visible_text(report(folder))
    figures.clear()
    (folder / "raw.xdf").unlink()
    report(folder)
    assert "Clinical trends" not in figures
    assert "Seizure score, highest of each side" in panels_of(figures["Alerts and trends"])
