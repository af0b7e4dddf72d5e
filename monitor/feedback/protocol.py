"""A protocol's course in the samples' time: which block is on, and what earns a reward."""

import math
from bisect import insort
from collections import deque

from entrowatch.monitor.feedback.settings import FeedbackSettings, ProtocolBlock
from entrowatch.streamer.items import Command, Marker

START_BLOCK = "start_block"
SET_THRESHOLD = "set_threshold"
"""The actions of two commands, whose details are ``name`` and ``value``."""

_ROUNDING_SECONDS = 1e-6
_ADAPTS_AFTER_SECONDS = 3.0
"""Fewer scores than this say too little about where the threshold should lie."""


def command_text(command: Command) -> str:
    """One of the two commands in words."""
    if command.action == START_BLOCK:
        return f"The block “{command.details.get('name')}” is started"
    value = command.details.get("value")
    return f"The feedback's threshold is set to {'that of the settings' if value is None else value}"


class Protocol:
    """Follows the blocks, and the markers and commands that steer them. It outlasts gaps and changes of the device."""

    def __init__(self, settings: FeedbackSettings, step_seconds: float) -> None:
        self.block: ProtocolBlock | None = None
        """The block that is on. There is none between blocks, and none without a protocol."""
        self.threshold: float | None = None
        """The threshold that a command has set in place of that of the settings."""
        self._blocks = settings.blocks or ()
        self._step_seconds = step_seconds
        self._index = -1
        """That of the last block that began."""
        self._count = 0
        self._end = 0.0
        self._waiting: list[tuple[float, Marker | Command]] = []
        """Each comes with the time after which it takes effect, and the earliest is first."""

    @property
    def number(self) -> int:
        """How many blocks have begun, or 0 while none is on."""
        return self._count if self.block else 0

    @property
    def why_idle(self) -> str:
        """Why no block is on. It is empty while one is."""
        if self.block:
            return ""
        following = self._blocks[self._index + 1 :]
        return f"waiting for the marker “{following[0].marker}”" if following else "the protocol is over"

    def take(self, item: Marker | Command) -> None:
        """Note an item that may steer the protocol. A command waits for a step, as in ``Scorer.recalibrate``."""
        if isinstance(item, Marker) and any(block.marker == item.text for block in self._blocks):
            time = item.time
        elif isinstance(item, Command) and item.action in (START_BLOCK, SET_THRESHOLD):
            time = item.time + self._step_seconds
        else:
            return
        insort(self._waiting, (time, item), key=lambda entry: (entry[0], isinstance(entry[1], Marker)))

    def end_block(self, time: float) -> None:
        self._end = time

    def advance(self, time: float) -> None:
        """Go on to the step that ends at ``time``."""
        while True:
            next_item = self._waiting[0][0] if self._waiting else math.inf
            if min(next_item, self._end) > time - _ROUNDING_SECONDS:
                return
            if next_item < self._end:
                self._obey(*self._waiting.pop(0))
            elif self._index + 1 < len(self._blocks) and self._blocks[self._index + 1].marker is None:
                self._begin(self._index + 1, self._end)
            else:
                self.block = None
                self._end = math.inf

    def _obey(self, time: float, item: Marker | Command) -> None:
        if isinstance(item, Marker):
            # Of the blocks that share a marker, the next one begins.
            matching = [index for index, block in enumerate(self._blocks) if block.marker == item.text]
            self._begin(next((index for index in matching if index > self._index), matching[0]), time)
        elif item.action == SET_THRESHOLD:
            self.threshold = item.details.get("value")
        else:
            # A recording may be analysed again with other blocks, which then have no such name.
            for index, block in enumerate(self._blocks):
                if block.name == item.details.get("name"):
                    self._begin(index, time)

    def _begin(self, index: int, time: float) -> None:
        self.block = self._blocks[index]
        self._index = index
        self._count += 1
        self._end = time + (self.block.duration or math.inf)


class Rewarder:
    """Decides whether the scores have been past the threshold for long enough, and lets the threshold adapt.

    Within it, every score and threshold has its sign turned so that higher is better.
    """

    def __init__(self, settings: FeedbackSettings, step_seconds: float) -> None:
        self._sign = 1 if settings.reward == "above" else -1
        self._target_rate = settings.target_rate
        self._fewest = _ADAPTS_AFTER_SECONDS / step_seconds
        self._adapted = self._sign * settings.limit
        self._held: deque[float] = deque(maxlen=1 + round(settings.hold / step_seconds))
        self._recent: deque[float] = deque(maxlen=math.ceil(settings.adapt_over / step_seconds))
        """For each recent step, the threshold below which it would have been rewarded."""

    @property
    def threshold(self) -> float:
        """That of the settings, as it has adapted."""
        return self._sign * self._adapted

    def interrupt(self) -> None:
        """Have the hold time begin again."""
        self._held.clear()

    def judge(self, score: float, threshold: float) -> bool:
        """Take the next score, and return whether it is rewarded."""
        self._held.append(self._sign * score if math.isfinite(score) else -math.inf)
        worst = min(self._held) if len(self._held) == self._held.maxlen else -math.inf
        if self._target_rate is not None:
            self._adapt(worst, self._target_rate)
        return worst > self._sign * threshold

    def _adapt(self, worst: float, rate: float) -> None:
        """Move to the threshold that would have rewarded this share of the recent steps, or as many as it could."""
        self._recent.append(worst)
        rewardable = sorted(filter(math.isfinite, self._recent), reverse=True)
        if rewardable and len(self._recent) >= self._fewest:
            last_rewarded = rewardable[min(int(rate * len(self._recent)), len(rewardable) - 1)]
            self._adapted = math.nextafter(last_rewarded, -math.inf)
