"""All that is remembered of a run, live or finished."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from entrowatch.monitor.alerts.burden import Burden
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import Events
from entrowatch.monitor.viewmodel.samples import RecentSamples, RecordedSamples, Samples, same_layout
from entrowatch.monitor.viewmodel.trends import DAY, FLAGS, Trends
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Floats, StreamInfo

HEADLINES = ("entropy", "complexity", "leader_entropy")
BURDEN = ("burden",)
"""The one channel of ``History.burden``."""


class History:
    """Bounded in every part. One thread feeds it updates while another draws."""

    def __init__(self, columns: Sequence[Column], step: float, horizon: float = DAY, budget: int = 16 << 20) -> None:
        """``horizon`` and ``budget`` are those of ``Trends``."""
        self.columns = {column.name: column for column in columns}
        self.trends = Trends(step, horizon, budget)
        self.guides = Trends(step, horizon, budget // 4)
        """Each rule's limits and baselines over time; see ``guides_of``."""
        self.burden = Trends(step, horizon, budget // 64)
        self.events = Events()
        self.clock = Clock()
        self.stream: tuple[StreamInfo | None, tuple[str, ...]] = None, ()
        """The measured channels and their names; None until there are samples."""
        self.end = 0.0
        """Run time of the newest sample."""
        self.limits: tuple[Limit, ...] = ()
        self.learning = False
        self.recent: RecentSamples | None = None
        self.recorded: RecordedSamples | None = None
        self.why_no_samples = "It has left the memory, and this run is not being recorded"
        self.form = "live"
        """Whether the measures look only back, or are the papers' ``offline`` forms."""

    @property
    def measures(self) -> list[Column]:
        """The columns that can be drawn as numbers."""
        return [column for column in self.columns.values() if column.name != FLAGS]

    @property
    def headlines(self) -> list[str]:
        """The three measures that are shown until others are chosen."""
        return sorted((column.name for column in self.measures), key=lambda name: name not in HEADLINES)[:3]

    @property
    def info(self) -> StreamInfo | None:
        return self.stream[0]

    @property
    def channels(self) -> tuple[str, ...]:
        return self.stream[1]

    def adopt(self, info: StreamInfo) -> None:
        if info is not self.info:
            self.stream = info, info.channel_names

    def add(self, update: Update) -> None:
        """Take a live update, samples and all."""
        if (eeg := update.eeg) is not None:
            if self.recent is None or not same_layout(self.recent.info, eeg.info):
                self.recent = RecentSamples(eeg.info)
            self.recent.add(eeg)
        self.follow(update)

    def follow(self, update: Update) -> None:
        """Take a live update, but not its samples."""
        self.add_results(update)
        self.learning = update.learning
        if (eeg := update.eeg) is not None:
            if self.info is None:
                self.clock = Clock(datetime.now().astimezone() - timedelta(seconds=eeg.end))
            self.adopt(eeg.info)
            self.end = eeg.end

    def add_results(self, update: Update) -> None:
        """Take an update's measures, alerts and events."""
        if update.steps is not None:
            self.trends.add(update.steps)
            self.add_limits(update.steps, update.limits)
            self.add_burden(update.steps.times, [update.burden])
        for alert in update.alerts:
            self.events.add_alert(alert)
        self.events.add_item(update.item)

    def add_limits(self, steps: Steps, limits: Sequence[Limit]) -> None:
        """Hold ``limits`` over the times of ``steps``."""
        shape, rows = (len(steps), len(steps.channels)), {}
        for limit in limits:
            for name, row in zip(self.guides_of(limit), (limit.levels, limit.baseline), strict=True):
                if row is not None:
                    rows[name] = np.broadcast_to(row, shape)
        if rows:
            self.guides.add(Steps(steps.times, steps.channels, rows))
        self.limits = tuple(limits)

    def add_burden(self, times: Floats, burdens: Sequence[Burden]) -> None:
        """Spread some burdens evenly over ``times``."""
        shares = np.array([(burden.five_minutes, burden.hour) for burden in burdens])
        shares = shares[np.arange(len(times)) * len(burdens) // len(times)]
        self.burden.add(Steps(times, BURDEN, {"five_minutes": shares[:, :1], "hour": shares[:, 1:]}))

    @staticmethod
    def guides_of(limit: Limit) -> tuple[str, str]:
        """The names in ``guides`` of a limit and of its baseline."""
        name = f"{limit.rule} {limit.measure} {limit.above} {limit.baseline is None}"
        return name, f"{name} baseline"

    def burden_at(self, time: float) -> Burden:
        shares = {name: float(row[0]) for name, row in self.burden.at(time, BURDEN).items()}
        return Burden(**{name: share for name, share in shares.items() if math.isfinite(share)})

    def faults_at(self, time: float) -> dict[str, Artefact]:
        """What was wrong with which channel."""
        channels = self.channels
        flags = self.trends.at(time, channels).get(FLAGS, np.empty(0))
        return {channels[index]: Artefact(int(flags[index])) for index in np.flatnonzero(flags > 0).tolist()}

    def holds_samples_between(self, start: float, stop: float) -> bool:
        recent, recorded = self.recent, self.recorded
        in_memory_from = recent.oldest / recent.info.sampling_frequency if recent else math.inf
        return max(start, 0) >= in_memory_from or (
            recorded is not None and min(stop, in_memory_from) <= recorded.duration
        )

    def samples(self, info: StreamInfo, start: int, stop: int) -> Samples:
        """Rows ``start`` up to ``stop`` in microvolts, NaN where there are none. Row ``n`` is at ``n / rate``."""
        samples = np.full((stop - start, len(info.channels)), np.nan, np.float32)
        recent, recorded = self.recent, self.recorded
        if recorded is not None and (recent is None or max(start, 0) < recent.oldest):
            try:
                recorded.fill(samples, start, info)
            except (InputError, OSError) as error:
                self.recorded, self.why_no_samples = None, f"The recording can no longer be read: {error}"
        if recent is not None and same_layout(recent.info, info):
            recent.fill(samples, start)
        return samples
