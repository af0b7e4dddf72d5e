"""Whole studies: the example's protocol on a file, and a protocol that an experiment steers over LSL."""

import html
import json
import re

import numpy as np
import pytest

import entrowatch
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.report.feedback import feedback_findings
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.streamer.files.edf.writer import write_edf
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.lsl.library import load_pylsl
from entrowatch.streamer.lsl.outlet import open_marker_outlet
from tests.senders import eeg_like_sender
from tests.support import ROOT, ArrayRecording, pink_noise, stream_info, unique, wait_until


def test_the_examples_protocol_is_summed_up_by_block(cli, tmp_path):
    run = tmp_path / "run"
    cli("simulate", "background", "--duration", 295, "--out", tmp_path / "a.edf")
    flags = "--config", ROOT / "examples/smr_protocol.toml", "--channels", "Fz,C3,Cz,C4,Pz", "--out", run
    assert not cli("analyze", tmp_path / "a.edf", *flags).err
    blocks = entrowatch.read_run(run).blocks
    assert [(each.kind, round(each.end)) for each in blocks] == [
        *(("calibration", 60), ("feedback", 150), ("rest", 170), ("sham", 260), ("rest", 290))
    ]
    assert [blocks[1].rewarded, blocks[3].rewarded] == pytest.approx([0.5, 0.5], abs=0.08)
    assert blocks[1].score == blocks[1].own_score
    assert blocks[3].score != blocks[3].own_score
    assert [each.name for each in entrowatch.read_run(run, start=155, stop=175).blocks] == ["break", "run 2"]
    cli("report", run)
    text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", (run / "report.html").read_text("utf-8"))).split())
    assert "Impression" not in text
    sham = blocks[3]
    assert f"{100 * sham.rewarded:.1f} % {sham.rewards} {sham.score:+.2f} {sham.own_score:+.2f}" in text
    for words in ("run 2 sham", "reference was “laplacian”", "smr (12–15 Hz in dB)"):
        assert words in text


@pytest.mark.parametrize(
    ("flags", "verdict"),
    [
        (("--set", "feedback.blinks=channels"), "more frequent with a blink in the window"),
        ((), "Rewards were not clearly more frequent with blinks or muscle."),
        (("--exclude-channels", "Fp1"), "Blinks could not be seen"),
    ],
)
def test_the_report_says_whether_blinks_earned_rewards(cli, tmp_path, flags, verdict):
    samples = pink_noise(100, 128, 2) / 3
    for time in range(25, 100, 5):
        samples[128 * time : 128 * time + 40] += np.outer(np.hanning(40), [300, 60])
    write_edf(tmp_path / "a.edf", ArrayRecording(stream_info(128, ["Fp1", "Cz"]), samples))
    settings = ("feedback.channels=Cz", "feedback.calibration=20", "feedback.threshold=-1", "feedback.withhold=blink")
    flags += ("--config", "feedback", *(f"--set={each}" for each in settings))
    cli("analyze", tmp_path / "a.edf", *flags, "--out", tmp_path / "run")
    assert verdict in feedback_findings(Run(tmp_path / "run"), Clock(), 100).verdict


def test_an_experiment_steers_the_protocol_and_its_recording_repeats_it(tmp_path):
    def wait_for(**fields):
        wait_until(lambda: fields.items() <= vars(monitor.latest().feedback).items())

    name = unique()
    blocks = [{"kind": "calibration"}, {"kind": "feedback", "marker": "go"}, {"kind": "sham", "name": "second"}]
    table = {"calibration": 1, "target_rate": 0.5, "hold": 0.2, "blocks": blocks}
    settings = entrowatch.load_settings("feedback", {"feedback": table})
    pylsl = load_pylsl()
    markers = open_marker_outlet(f"{name}-cues", f"{name}-cues")
    monitor = entrowatch.Monitor(name, settings, out=tmp_path / "run", publish=True, markers=f"{name}-cues")
    with eeg_like_sender(name) as sender, monitor:
        monitor.wait(60)
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{name}-state", timeout=60)[0])
        inlet.open_stream(30)
        wait_for(state="rest")
        wait_until(markers.have_consumers)
        markers.push_sample(["go"], sender.origin + sender.sent / 250)
        wait_for(state="running", block="block 2")
        monitor.start_block("second")
        monitor.set_threshold(np.float32(2.5))
        received = wait_until(lambda: (sample := inlet.pull_sample(0.1)[0]) and sample[::2] == [1, 2.5] and sample)
        wait_for(block="second", threshold=2.5)
        with pytest.raises(entrowatch.InputError, match=r"no block 'third'; .* has block 1, block 2, second"):
            monitor.start_block("third")
        with pytest.raises(entrowatch.InputError, match="the threshold is a number"):
            monitor.set_threshold("high")
        description = inlet.info(30)
    state = description.desc().child("channels").child("channel")
    names = [json.loads(channel.child_value("names")) for channel in (state, state.next_sibling())]
    assert (names[0][int(received[0])], names[1][int(received[1])]) == ("running", "second")

    run = entrowatch.read_run(tmp_path / "run")
    assert [each.kind for each in run.blocks] == ["calibration", "feedback", "sham"]
    logged = [json.loads(line).get("action") for line in (tmp_path / "run" / "log.jsonl").read_text().splitlines()]
    assert {"start_block", "set_threshold"} <= set(logged)
    again = [
        step for update in play(open_recording(tmp_path / "run" / "raw.xdf"), settings) for step in update.feedback
    ]
    for field in ("state", "block", "reward"):
        assert [getattr(step, field) for step in again] == [getattr(step, field) for step in run.feedback]
    for field in ("score", "own_score", "threshold"):
        saved = [getattr(step, field) for step in run.feedback]
        np.testing.assert_allclose([getattr(step, field) for step in again], saved, atol=1e-5)
