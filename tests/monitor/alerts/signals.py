"""Signals and drivers that the tests of the alerts share."""

from functools import cache

from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.items import Chunk
from tests.support import patient, pink_noise, stream_info, tone

RATE = 128
TEN_TWENTY = list(patient("background").info.channel_names)


@cache
def defaults():
    return load_settings()


def only(**rules):
    """Settings with these rules and no others."""
    off = {f"rules.{name}.enabled": False for name in defaults().rules if name not in rules}
    return load_settings(overrides=off | {f"rules.{name}": rule for name, rule in rules.items()})


def with_rhythm(seconds, *spans, channels=2, on=slice(None), frequency=5, amplitude=150):
    """Pink noise, with a tone on the channels ``on`` in each (start, stop)."""
    signal = pink_noise(seconds, RATE, channels)
    for start, stop in spans:
        signal[start * RATE : stop * RATE, on] += tone(stop - start, RATE, frequency, amplitude)
    return signal


def chunk(signal, start=0, stop=None, names=None, unit="uV", time=None):
    info = stream_info(RATE, names or signal.shape[1], unit)
    return Chunk(info, start if time is None else time, signal[start * RATE : stop and stop * RATE])


def alerts_of(settings, *items, rule=None):
    engine = Engine(settings)
    return [alert for item in items for alert in engine.push(item).alerts if rule in (None, alert.rule)]


def states(alerts):
    return [alert.state for alert in alerts]
