"""The only internal names that these tests use. When one is moved or renamed, change it here and nowhere else."""

from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings import user_state
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.viewmodel.preferences import DisplayMemory
from entrowatch.monitor.viewmodel.review import review_run
from entrowatch.monitor.viewmodel.view import View
from entrowatch.monitor.ward.bed_status import BedStatus
from entrowatch.monitor.ward.board import Board


def as_table(settings):
    """Every setting in force, in the form that ``run.json`` has."""
    return settings_to_table(settings)


def stored_settings(folder):
    """The settings of a run, as ``analyze`` and ``check`` read them from its folder."""
    return Run(folder).settings


def stored_alerts(folder):
    return Run(folder).alerts


def stored_steps(folder, table):
    """The parts in which the report and the review read one of a run's tables."""
    return list(Run(folder).steps(table=table))


def remembered(folder):
    """What a window on this run starts with, in the form of the user's state files, by topic."""
    view = View(review_run(Run(folder)).history)
    memory = DisplayMemory(view)
    memory.restore()
    folders = [path.as_posix() for path in user_state._remembered_runs()]
    return {"display": memory._values(), "montages": view.saved_montages, "last_runs": {"folders": folders}}


class Ward:
    """What a ward makes of one status message, and the ``message`` that a monitor in that state sends today."""

    def __init__(self, message):
        status, board = BedStatus.from_json(message), Board([], lambda change: None)
        board.receive("sender", status)
        (bed,) = board.beds
        self.bed, self.headline = bed.name, bed.patient.headline
        self.sounding = [alert.rule for alert in board.audible_alerts()]
        self.message = status.to_json()


class Reviewed:
    """What the window of ``entrowatch review`` has to show once it has loaded a run."""

    def __init__(self, folder):
        review = review_run(Run(folder))
        review.load(200)
        assert review.is_loaded
        self.complaints = [*review.warnings, *filter(None, [review.problem])]
        self._history = review.history

    def trend(self, measure, channels):
        """The values of the whole run, (steps, channels)."""
        return self._history.trends.series(measure, 1e-3, self._history.end, 10_000, channels).values

    def events(self, *kinds):
        return self._history.events.in_order(kinds)

    def samples(self, count):
        """The first rows of the EEG in microvolts, with NaN in a gap."""
        return self._history.samples(self._history.info, 0, count)
