import numpy as np
from PySide6.QtWidgets import QLabel

from entrowatch.monitor.settings.loading import load_settings
from tests.support import ArrayRecording, patient, stream_info


def test_the_numbers_behind_a_seizure_alert_are_one_click_away(reviewing):
    driver = reviewing(patient("focal", duration=120), settings=load_settings())
    driver.click_text(driver.window.event_list, "Why?")
    texts = [label.text() for label in driver.window.card.findChildren(QLabel)]
    assert texts[0].startswith("Possible seizure, left, raised at")
    assert " ".join(texts).count("×") == 1 and "log odds" not in " ".join(texts)
    for start in ("Amplitude of 3.2–12.8 Hz", "Seizure score at ", "Score raised by: "):
        assert any(text.startswith(start) for text in texts), start


def test_the_card_of_a_technical_alert_says_what_to_do(reviewing):
    samples = np.random.default_rng(0).normal(0, 20, (15 * 128, 3))
    samples[:, 0] = 0
    driver = reviewing(ArrayRecording(stream_info(128, ["C3", "Cz", "C4"]), samples), settings=load_settings())
    driver.click_text(driver.window.event_list, "Why?")
    texts = [label.text() for label in driver.window.card.findChildren(QLabel)]
    assert texts[0].startswith("Check the electrodes")
    assert texts[-1].startswith("What to do: Check that the electrodes that it names")
