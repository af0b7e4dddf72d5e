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
    """Sends noise in real time, whoever listens, until closed. ``channels`` is a count or a list of descriptions."""

    def __init__(self, name, channels=2, rate=250, source_id="", content="EEG", form="float32", epoch=0.0, pace=1):
        pylsl = load_pylsl()
        count = channels if isinstance(channels, int) else len(channels)
        header = pylsl.StreamInfo(name, content, count, rate, form, source_id)
        parent = header.desc().append_child("channels")
        for fields in () if isinstance(channels, int) else channels:
            node = parent.append_child("channel")
            for tag, text in fields.items():
                pylsl.lib.lib.lsl_append_child_value(node.e, tag.encode(), text.encode("latin-1"))
        self.outlet = pylsl.StreamOutlet(header)
        self.sent, self.edit = 0, lambda samples, first: samples
        self._stop = threading.Event()
        self._thread = threading.Thread(
            target=self._run, args=(count, rate, pylsl.local_clock, epoch, pace), daemon=True
        )
        self._thread.start()

    def _run(self, count, rate, clock, epoch, pace):
        start, random = clock(), np.random.default_rng(0)
        self.origin = start + epoch
        while not self._stop.wait(0.02):
            if rate and (due := int((clock() - start) * rate * pace) - self.sent):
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


def relaxed(name, **options):
    """A sender whose signal passes for EEG, as white noise passes for muscle."""
    sender = Sender(name, pace=3, **options)
    sender.edit = lambda noise, first: noise / 5 + 30 * np.sin((first + np.arange(len(noise)))[:, None] / 4)
    return sender


class Watched:
    """A live run in this process, with all that its engine gave."""

    def __init__(self, run):
        self.run, self.session, self.updates = run, run.session, []
        self.session.attach("test", self.updates.append)

    def items(self, kind):
        return [update.item for update in self.updates[:] if isinstance(update.item, kind)]

    def alerts(self, rule, state="raised"):
        return [a for update in self.updates[:] for a in update.alerts if (a.rule, a.state) == (rule, state)]

    def wait_for(self, rule, state="raised"):
        return wait_until(lambda: self.alerts(rule, state))[-1]

    def wait_for_samples(self):
        known = len(self.items(Chunk))
        return wait_until(lambda: self.items(Chunk)[known:])[-1]


@contextmanager
def watching(name, prepare=None, overrides=None, **options):
    with LiveRun(load_settings(overrides=overrides), name, **options) as run:
        watched = Watched(run)
        if prepare:
            prepare(run.session)
        run.start()
        yield watched
