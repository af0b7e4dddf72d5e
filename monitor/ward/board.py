"""The ward's board: which beds there are, which have fallen silent, and what should sound."""

import re
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import chain, count

from entrowatch._alert_list import MONITOR_LOST, AlertName
from entrowatch.monitor.alerts.alert import Alert, built_in_alert, is_over, needs_attention, readable_name, urgency
from entrowatch.monitor.viewmodel.summary import Assessment
from entrowatch.monitor.ward.bed import NO_EEG, Bed, Change, changes_between
from entrowatch.monitor.ward.bed_status import BedAlert, BedStatus
from entrowatch.streamer.text import is_named, list_names

SILENCE_SECONDS = 3.0
"""A monitor is lost when it has not been heard for this long, and so is one that was named and has not come."""
NO_EEG_SECONDS = 35.0
"""A named bed may be without EEG for this long after its monitor's start. The monitor itself allows a little less."""
PAUSE_SECONDS = 120.0
"""A pause of the ward's sound ends by itself after this long."""

_BEDS_NAMED = 6
_WARD = "This ward"


class Board:
    """Gathers the monitors' statuses. Any thread may use it.

    Args:
        names: The beds to show, each of which is expected. Without any, every bed is shown.
        tell: It is called with each change, in order, and must not wait.
        clock: It gives the time in seconds.
    """

    def __init__(
        self, names: Sequence[str], tell: Callable[[Change], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.problems: dict[str, Alert] = {}
        """The technical alerts of the ward's own, by name. It is replaced whole at each change."""
        self._names = list({name.casefold(): name for name in names}.values())
        self._tell = tell
        self._clock = clock
        self._paused_until = 0.0
        self._unreadable_since: dict[str, float] = {}
        """For each outlet whose last status could not be read, the time of the first such in a row."""
        self._lock = threading.RLock()
        now = clock()
        self._beds = {f"named {name}": Bed(f"named {name}", name, now, now) for name in self._names}

    @property
    def beds(self) -> list[Bed]:
        """The beds in order of name, so that each keeps its place. ``bed2`` comes before ``bed10``."""
        with self._lock:
            return sorted(self._beds.values(), key=lambda bed: _natural_order(bed.name))

    @property
    def pause_left(self) -> float:
        return max(0.0, self._paused_until - self._clock())

    def audible_alerts(self) -> list[Alert]:
        if self.pause_left:
            return []
        alerts = [each.alert for bed in self.beds for each in bed.alerts if each.is_audible]
        return [*alerts, *filter(needs_attention, self.problems.values())]

    def receive(self, sender: str, status: BedStatus, age: float = 0.0) -> None:
        """Take a status that the outlet with the identifier ``sender`` sent ``age`` seconds ago.

        One that was held up on its way says what the monitor last knew, but not that it is still there.
        """
        with self._lock:
            self._unreadable_since.pop(sender, None)
            old = self._bed_of(sender) or self._bed_to_take_over(status)
            if old is None and not self._is_new_bed(status):
                return
            now = self._clock()
            key = old.key if old else sender
            if old and old.status and old.status.name == status.name:
                name = old.name
            else:
                name = self._unique_name(key, status.name, status.host)
            first_heard = old.first_heard if old and old.sender == sender else now
            held = self._held_after(old, sender, status, now)
            new = Bed(key, name, first_heard, now, sender, status, held=held)
            # A bed may have been asked for both by its label and by its stream.
            for awaited in self._beds_awaiting(status):
                if awaited is not old:
                    del self._beds[awaited.key]
            if status.has_stopped:
                new = _as_lost(new, "It was stopped")
            elif age > SILENCE_SECONDS:
                new = _as_late(new, old)
            self._put(new)

    def refuse(self, sender: str, names: Sequence[str], host: str, problem: str) -> None:
        """Note that the outlet ``sender`` on ``host``, which goes by ``names``, sent a status that cannot be read.

        That counts as silence. If it lasts, ``problem`` is the reason for the loss.
        """
        with self._lock:
            now = self._clock()
            since = self._unreadable_since.setdefault(sender, now)
            vacant = (bed for bed in self._beds.values() if bed.lost or not bed.sender)
            bed = self._bed_of(sender) or next((bed for bed in vacant if is_named(bed.name, names, host)), None)
            if bed is None and not self._names and now - since > SILENCE_SECONDS:
                bed = Bed(sender, self._unique_name(sender, names[0], host), now, since, sender)
            if bed is None:
                return
            if bed.lost and bed.lost != problem:
                self._tell(Change(bed.name, f"monitor is still lost: {problem}"))
            self._put(replace(bed, problem=problem, lost=bed.lost and problem))

    def disconnect(self, sender: str) -> None:
        """Note that the connection to an outlet has broken."""
        with self._lock:
            self._unreadable_since.pop(sender, None)
            bed = self._bed_of(sender)
            if bed is not None and not bed.lost:
                self._lose(bed, "Its connection has closed")

    def check_silence(self) -> None:
        """Declare lost each monitor that has been silent for too long. Call it several times a second."""
        with self._lock:
            for key in list(self._beds):
                bed = self._beds.get(key)
                if bed and not bed.lost and self._clock() - bed.last_heard > SILENCE_SECONDS:
                    absence = "Its computer does not answer" if bed.sender else "None of this name has been found"
                    self._lose(bed, bed.problem or absence)

    @property
    def awaits_acknowledgement(self) -> bool:
        """Whether ``acknowledge`` has anything to do."""
        at_beds = any(bed.held or (bed.lost and not bed.is_loss_acknowledged) for bed in self.beds)
        return at_beds or any(map(needs_attention, self.problems.values()))

    def acknowledge(self) -> None:
        """Silence what no bedside can: the lost monitors, the alarms that they left, and the ward's own alerts."""
        with self._lock:
            for bed in list(self._beds.values()):
                self._put(replace(bed, is_loss_acknowledged=bool(bed.lost), held=()))
            for alert in filter(needs_attention, self.problems.values()):
                acknowledged = replace(alert, state="acknowledged")
                self.problems = {**self.problems, alert.rule: acknowledged}
                self._tell(Change("ward", f"{alert.rule.replace('_', ' ')} acknowledged", acknowledged=acknowledged))

    def dismiss(self, key: str) -> None:
        """Take a bed off the board if its monitor is lost. It comes back when its monitor does."""
        with self._lock:
            bed = self._beds.get(key)
            if bed is not None and bed.lost:
                del self._beds[key]
                self._tell(Change(bed.name, "dismissed from the board"))

    def dismiss_lost(self) -> None:
        for bed in self.beds:
            self.dismiss(bed.key)

    def pause_sound(self) -> None:
        """Pause the ward's own sound. A new alert of medium or high priority ends the pause."""
        self._paused_until = self._clock() + PAUSE_SECONDS

    def report(self, name: AlertName, active: bool, message: str) -> None:
        """Raise or clear one of the ward's own technical alerts. One that stands takes the new message."""
        with self._lock:
            problems = {rule: alert for rule, alert in self.problems.items() if rule != name}
            if active:
                problems[name] = built_in_alert(0.0, name, "raised", message)
            if active or name in self.problems:
                self._tell(Change("ward", message))
            self.problems = problems

    def _held_after(self, old: Bed | None, sender: str, status: BedStatus, now: float) -> tuple[BedAlert, ...]:
        """The alarms that the ward holds for a bed once ``status`` has come. The bedside takes over those that it has.

        The monitor that raised an alarm knows whether it was acknowledged meanwhile. One that has restarted may not.
        """
        if old is None:
            return ()
        held = old.held if old.sender == sender else old.unanswered
        is_overdue = old.sender == sender and old.last_heard <= old.first_heard + NO_EEG_SECONDS < now
        if self._names and is_overdue:
            held = (*held, NO_EEG)
        at_bedside = {each.alert.rule for each in status.alerts}
        return tuple(
            each for each in held if each.alert.rule not in at_bedside and not (each is NO_EEG and status.stream)
        )

    def _bed_of(self, sender: str) -> Bed | None:
        return next((bed for bed in self._beds.values() if bed.sender == sender), None)

    def _bed_to_take_over(self, status: BedStatus) -> Bed | None:
        """The lost bed whose monitor has restarted, or else the named bed that was waiting for this monitor."""
        lost = [bed for bed in self._beds.values() if bed.lost and bed.status and status.is_same_bed(bed.status)]
        return next(iter(lost + self._beds_awaiting(status)), None)

    def _beds_awaiting(self, status: BedStatus) -> list[Bed]:
        return [bed for bed in self._beds.values() if not bed.sender and status.has_name(bed.name)]

    def _is_new_bed(self, status: BedStatus) -> bool:
        """Whether a monitor gets a place of its own. One that may be a restart has to find its stream first."""
        if self._names and not any(map(status.has_name, self._names)):
            return False
        lost = [bed.status for bed in self._beds.values() if bed.lost and bed.status]
        return bool(status.stream) or not any(map(status.was_started_like, lost))

    def _lose(self, bed: Bed, reason: str) -> None:
        """A monitor may have restarted before its silence was noticed. The bed is then on the board twice."""
        for other in self._beds.values():
            came_after = other.first_heard > bed.last_heard and not other.lost
            if came_after and other.status and bed.status and other.status.is_same_bed(bed.status):
                del self._beds[bed.key]
                left = _as_lost(bed, reason)
                held = self._held_after(left, other.sender, other.status, other.last_heard)
                self._beds[other.key] = replace(other, name=bed.name, held=held)
                self._tell(Change(bed.name, f"monitor has restarted, and was briefly shown as {other.name}"))
                return
        self._put(_as_lost(bed, reason))

    def _put(self, bed: Bed) -> None:
        old = self._beds.get(bed.key)
        self._beds[bed.key] = bed
        for change in changes_between(old, bed):
            if change.raised and change.raised.priority != "low":
                self._paused_until = 0.0
            self._tell(change)

    def _unique_name(self, key: str, name: str, host: str) -> str:
        """A name that no other bed with a monitor has. The second of one name gets its computer's name or a number."""
        others = [bed for bed in self._beds.values() if bed.sender and bed.key != key]
        taken = {bed.name.casefold() for bed in others}
        namesake_hosts = {
            bed.status.host for bed in others if bed.status and bed.status.name.casefold() == name.casefold()
        }
        candidates = [name] if host in namesake_hosts else [name, f"{name}@{host}"]
        numbered = (f"{name} ({number})" for number in count(2))
        return next(each for each in chain(candidates, numbered) if each.casefold() not in taken)


def assess_ward(board: Board) -> Assessment:
    """The whole ward in one line, which names what is most urgent. It is good only if every patient and monitor is."""
    beds = board.beds
    alerts = [(bed.name, each) for bed in beds for each in bed.alerts if _is_current(bed, each)]
    alerts += [(_WARD, BedAlert(alert, readable_name(rule))) for rule, alert in board.problems.items()]
    if alerts:
        alerts.sort(key=lambda entry: _urgency(entry[1].alert), reverse=True)
        name, first = alerts[0]
        others = list(dict.fromkeys(other for other, _ in alerts if other not in (name, _WARD)))
        detail = f"Also alerts at {list_names(others, _BEDS_NAMED)}" if others else ""
        headline = f"{name}: {first.title} (ended)" if is_over(first.alert) else f"{name}: {first.title}"
        wants_attention = any(needs_attention(each.alert) for _, each in alerts)
        problems = " · ".join(alert.message for alert in board.problems.values())
        if problems and name != _WARD:
            problems = f"Also, this ward has a fault: {problems}"
        return Assessment(first.alert.priority, headline, detail, "", wants_attention, problems)
    if not beds:
        return Assessment("unknown", "Looking for beds", "Start each bed's monitor with: entrowatch watch --publish")
    if doubtful := [bed.name for bed in beds if bed.patient.level != "good"]:
        return Assessment("unknown", "No alert", f"Not fully monitored: {list_names(doubtful, _BEDS_NAMED)}")
    return Assessment("good", "No alert", "1 bed is monitored" if len(beds) == 1 else f"{len(beds)} beds are monitored")


def _is_current(bed: Bed, each: BedAlert) -> bool:
    """Of a lost bed, only the loss and the unanswered alarms count. A technical alert that is over needs nobody."""
    if bed.lost:
        return each.alert.rule == MONITOR_LOST or each.is_audible
    return each.alert.kind == "physiological" or not is_over(each.alert)


def _urgency(alert: Alert) -> tuple[bool, tuple[float, bool, bool]]:
    """The bedside's order, except that an acknowledged fault comes last: an empty bed must not hide another's alarm."""
    return alert.kind == "physiological" or needs_attention(alert), urgency(alert)


def _as_lost(bed: Bed, reason: str) -> Bed:
    return replace(bed, lost=reason, lost_at=datetime.now())


def _as_late(bed: Bed, old: Bed | None) -> Bed:
    """A bed whose status is too old. A loss that somebody has acknowledged sounds again only for a new alarm."""
    late = _as_lost(bed, "Its status comes too late to be live")
    if old is None or not old.lost:
        return late
    late = replace(late, lost_at=old.lost_at)
    is_known = {each.alert.rule for each in late.unanswered} <= {each.alert.rule for each in old.alerts}
    return replace(late, is_loss_acknowledged=old.is_loss_acknowledged and is_known)


def _natural_order(name: str) -> list[tuple[str, int]]:
    return [(text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d{0,9})", name.casefold())]
