"""What has arrived when a sender closes."""

import time

import pytest

from entrowatch.streamer.lsl.discovery import StreamResolver
from entrowatch.streamer.lsl.inlet import Inlet, SenderLostError
from entrowatch.streamer.lsl.library import load_pylsl
from tests.support import unique, wait_until


@pytest.mark.parametrize(("number_format", "rate", "pulled_before"), [("float32", 250, 7), ("string", 0, 0)])
def test_every_sample_that_had_arrived_is_pulled_once_before_the_loss_is_reported(number_format, rate, pulled_before):
    pylsl = load_pylsl()
    name = unique()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Test", 1, rate, number_format, name))
    resolver = StreamResolver()
    [stream] = wait_until(lambda: [each for each in resolver.available_streams() if each.name == name])
    inlet = Inlet(stream, patience=99)
    pulled = []
    for number in range(5000):
        outlet.push_sample([number if rate else str(number)], 1 + number / 250)
        if number < pulled_before:
            pulled += inlet.pull(45)[0][:, 0].tolist()
    wait_until(lambda: inlet._backup.samples_available() == 5000)
    del outlet
    time.sleep(0.3)
    with pytest.raises(SenderLostError):
        for _ in range(100):
            pulled += inlet.pull(0.5)[0].ravel().tolist()
    assert list(map(int, pulled)) == list(range(5000))
