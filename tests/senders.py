"""Plain pylsl senders that know nothing of the product, and a live run to point at them."""

import threading
from contextlib import contextmanager

import numpy as np

from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.items import Chunk
from entrowatch.streamer.lsl.library import load_pylsl
from tests.support import wait_until


class Sender:
    """Sends noise in real time, whoever listens, until closed.

    ``channels`` is a count or a list of descriptions. ``clock_offset`` seconds are added to every timestamp, and
    ``pace`` times the declared number of samples is sent. Set ``edit(samples, first_sample_number)`` to change them.
    """

    def __init__(
        self,
        name,
        channels=2,
        rate=250,
        source_id="",
        stream_type="EEG",
        channel_format="float32",
        clock_offset=0.0,
        pace=1,
    ):
        pylsl = load_pylsl()
        count = channels if isinstance(channels, int) else len(channels)
        header = pylsl.StreamInfo(name, stream_type, count, rate, channel_format, source_id)
        parent = header.desc().append_child("channels")
        descriptions = () if isinstance(channels, int) else channels
        for fields in descriptions:
            node = parent.append_child("channel")
            for tag, text in fields.items():
                pylsl.lib.lib.lsl_append_child_value(node.e, tag.encode(), text.encode("latin-1"))
        self.outlet = pylsl.StreamOutlet(header)
        self.sent = 0
        self.edit = lambda samples, first: samples
        self._stop = threading.Event()
        self._thread = threading.Thread(
            target=self._run, args=(count, rate, pylsl.local_clock, clock_offset, pace), daemon=True
        )
        self._thread.start()

    def _run(self, count, rate, clock, clock_offset, pace):
        start = clock()
        random = np.random.default_rng(0)
        self.origin = start + clock_offset
        while not self._stop.wait(0.02):
            due = int((clock() - start) * rate * pace) - self.sent
            if due:
                samples = self.edit(random.normal(0, 20, (due, count)).round(), self.sent)
                samples = samples.astype(self.outlet.np_dtype)
                self.outlet.push_chunk(samples, self.origin + (self.sent + due - 1) / rate)
                self.sent += due

    def close(self):
        self._stop.set()
        self._thread.join()
        self.outlet = None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()


def eeg_like_sender(name, **options):
    """A sender whose signal looks like EEG. White noise would be flagged as muscle activity."""
    sender = Sender(name, pace=3, **options)
    sender.edit = lambda noise, first: noise / 5 + 30 * np.sin((first + np.arange(len(noise)))[:, None] / 4)
    return sender


class WatchedRun:
    """A live run in this process, with every update that its engine has given."""

    def __init__(self, run):
        self.run = run
        self.session = run.session
        self.updates = []
        self.session.attach("test", self.updates.append)

    def items(self, kind):
        return [update.item for update in self.updates[:] if isinstance(update.item, kind)]

    def alerts(self, rule, state="raised"):
        alerts = [alert for update in self.updates[:] for alert in update.alerts]
        return [alert for alert in alerts if alert.rule == rule and alert.state == state]

    def wait_for(self, rule, state="raised"):
        return wait_until(lambda: self.alerts(rule, state))[-1]

    def wait_for_samples(self):
        known = len(self.items(Chunk))
        return wait_until(lambda: self.items(Chunk)[known:])[-1]


@contextmanager
def watching(name, prepare=None, overrides=None, **options):
    """Yield a ``WatchedRun`` on the stream ``name``. ``prepare(session)`` is called before it starts."""
    with LiveRun(load_settings(overrides=overrides), name, **options) as run:
        watched = WatchedRun(run)
        if prepare:
            prepare(run.session)
        run.start()
        yield watched
