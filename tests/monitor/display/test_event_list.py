from PySide6.QtWidgets import QLabel

from entrowatch.monitor.settings.loading import load_settings
from tests.support import patient


def test_the_numbers_behind_a_seizure_alert_are_one_click_away(reviewing):
    driver = reviewing(patient("focal", duration=120), settings=load_settings())
    driver.click_text(driver.window.event_list, "Why?")
    texts = [label.text() for label in driver.window.card.findChildren(QLabel)]
    assert texts[0].startswith("Possible seizure, left, raised at")
    assert " ".join(texts).count("×") == 1 and "log odds" not in " ".join(texts)
    for start in ("Amplitude of 3.2–12.8 Hz", "Seizure score at ", "Score raised by: "):
        assert any(text.startswith(start) for text in texts), start
