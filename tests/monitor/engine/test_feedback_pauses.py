import entrowatch
from tests.senders import Sender
from tests.support import unique, wait_until


def test_a_muse_user_is_told_which_channels_to_use(cli, data, tmp_path):
    flags = (data / "erp/muse/data_2017-02-04-15_45_13.csv", "--config", "feedback", "--duration", 70)
    told = cli("analyze", *flags, "--out", tmp_path / "all").err
    assert "muscle on AF7, AF8" in told
    assert "--set feedback.channels=TP9,TP10" in told
    assert "no feedback score" in told
    advised = cli("analyze", *flags, "--out", tmp_path / "two", "--set", "feedback.channels=TP9,TP10")
    assert "eedback" not in advised.err
    assert ",running," in (tmp_path / "two/feedback.csv").read_text()


def test_a_long_pause_is_an_alert():
    name = unique()
    with Sender(name, pace=20), entrowatch.Monitor(name, "feedback") as monitor:  # white noise passes for muscle
        [alert] = wait_until(lambda: [alert for alert in monitor.alerts if alert.rule == "feedback_paused"])
    assert "muscle on Ch1, Ch2" in alert.message
