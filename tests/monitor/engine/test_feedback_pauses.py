import numpy as np

import entrowatch
from tests.senders import Sender
from tests.support import unique, wait_until

MUSE = "erp/muse/data_2017-02-04-15_45_13.csv"


def test_the_preset_carries_on_with_the_clean_channels_of_a_muse_and_says_so(cli, data, tmp_path):
    told = cli("analyze", data / MUSE, "--config", "feedback", "--out", tmp_path / "run").err
    assert "Feedback goes on with TP9, TP10, and leaves out AF7, AF8 (muscle on AF7, AF8)" in told
    assert "paused" not in told
    feedback = entrowatch.read_run(tmp_path / "run").feedback
    assert np.mean([step.state == "artefact" for step in feedback]) < 0.1
    assert {step.left_out for step in feedback if step.state == "running"} == {("AF7", "AF8")}


def test_without_leaving_out_the_user_is_told_which_channels_to_use(cli, data, tmp_path):
    flags = ("--config", "feedback", "--duration", 70, "--set", "feedback.leave_out=never")
    told = cli("analyze", data / MUSE, *flags, "--out", tmp_path / "run").err
    assert "muscle on AF7, AF8" in told
    assert "--set feedback.channels=TP9,TP10" in told
    assert "no feedback score" in told


def test_a_long_pause_is_an_alert():
    name = unique()
    with Sender(name, pace=20), entrowatch.Monitor(name, "feedback") as monitor:  # white noise passes for muscle
        [alert] = wait_until(lambda: [alert for alert in monitor.alerts if alert.rule == "feedback_paused"])
    assert "muscle on Ch1, Ch2" in alert.message
