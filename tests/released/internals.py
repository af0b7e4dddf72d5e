"""The only internal names that these tests use. When one is moved or renamed, change it here and nowhere else."""

from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.viewmodel.review import review_run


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
