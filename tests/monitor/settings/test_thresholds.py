"""The numbers that can be changed during a run, and the bed's label."""

import pytest

from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.settings.thresholds import Thresholds
from entrowatch.streamer.errors import InputError
from tests.monitor.alerts.signals import defaults

RISE = "rules.seizure.keep.any.risen.all.rise.above"
ORDER = "rules.seizure.any.likely.all.order.below"
BAND = "rules.seizure.any.clear_theta.all.frequency.between"


def by_key(current, initial=None):
    pages = Thresholds(current, initial or current).pages
    return {threshold.key: threshold for page in pages for threshold in page.thresholds}


def test_every_number_is_offered_once_with_its_value_and_under_a_name_in_words():
    pages = Thresholds(defaults(), defaults()).pages
    offered = [threshold for page in pages for threshold in page.thresholds]
    wanted = [f"rules.{name}.{key}" for name, rule in defaults().rules.items() for key in rule.adjustable()]
    assert sorted(threshold.key for threshold in offered) == sorted([*wanted, "rules.seizure.sensitivity"])
    for threshold in offered:
        stored = settings_to_table(defaults())
        for name in threshold.key.split("."):
            stored = stored[name]
        assert threshold.default == threshold.value == (tuple(stored) if isinstance(stored, list) else stored)
    assert not [text for text in [t.label for t in offered] + [page.title for page in pages] if "_" in text]


@pytest.mark.parametrize(
    ("key", "text", "doubt"),
    [
        (RISE, "19", "19 is far from the default of 1.9. Did you mean 1.9?"),
        (RISE, "0,22", "0.22 is far from the default of 1.9. Did you mean 2.2?"),
        (RISE, "7", "7 is far from the default of 1.9."),
        (RISE, "2.5", ""),
        (ORDER, "90", "90 lies outside the measure's range of 0 to 1. Did you mean 0.9?"),
        (ORDER, "1.2", "1.2 lies outside the measure's range of 0 to 1."),
        (BAND, "3.5 and 75", "75 lies outside the measure's range of 0 to 18.4. Did you mean 7.5?"),
        (BAND, "2 and 9", ""),
    ],
)
def test_a_slip_of_the_finger_is_questioned(key, text, doubt):
    threshold = by_key(defaults())[key]
    assert threshold.doubt_about(threshold.parse(text)) == doubt


def test_a_rule_that_the_defaults_do_not_have_takes_its_default_from_the_start_of_the_run():
    rule = {"measure": "entropy", "below": 0.5}
    initial = load_settings(overrides={"rules.seizure": rule})
    current = load_settings(overrides={"rules.seizure": {**rule, "below": 0.4}})
    assert by_key(current, initial)["rules.seizure.below"].default == 0.5


def test_a_value_that_is_refused_is_explained_without_its_key():
    with pytest.raises(InputError, match=r"^9 is not below 2$"):
        Thresholds(defaults(), defaults()).check(BAND, (9, 2))


def test_a_bed_label_is_one_short_line_and_may_be_a_number():
    assert load_settings(overrides={"display.bed": 12}).display.bed == "12"
    for label in ("Bed\n4", "\x1b[31m", "x" * 41):
        with pytest.raises(InputError, match=r"display\.bed: should be one line"):
            load_settings(overrides={"display.bed": label})
