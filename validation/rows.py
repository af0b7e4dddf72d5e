"""One checked result, and tables of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.compiled import Floats


@dataclass(frozen=True)
class Row:
    what: str
    reference: str
    """What the paper reports, or the exact value."""
    offline: float | None
    accepted: tuple[float, float] | None
    """The range that counts as agreeing with the reference; None for a result that is only reported."""
    live: float | None = None
    live_accepted: tuple[float, float] | None = None
    digits: int = 2

    @property
    def holds(self) -> bool:
        checks = ((self.offline, self.accepted), (self.live, self.live_accepted))
        return all(not span or (value is not None and span[0] <= value <= span[1]) for value, span in checks)

    def cells(self) -> tuple[str, ...]:
        def number(value: float | None) -> str:
            return "" if value is None else f"{value:z.{self.digits}f}".replace("-", "−")

        def span(limits: tuple[float, float] | None) -> str:
            return " to ".join(map(number, limits)) if limits else ""

        offline, live = (number(self.offline), span(self.accepted)), (number(self.live), span(self.live_accepted))
        return self.what, self.reference, *offline, *live


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (header, ["---"] * len(header), *rows))


def results_table(rows: Sequence[Row]) -> str:
    """Without the columns that no row fills."""
    header = ("Result", "Reference", "Offline", "Accepted", "Live", "Accepted")
    columns = [cells for cells in zip(header, *(row.cells() for row in rows), strict=True) if any(cells[1:])]
    first, *others = zip(*columns, strict=True)
    return markdown(first, others)


@dataclass(frozen=True, eq=False)
class Series:
    times: Floats
    values: Floats

    def between(self, start: float, stop: float) -> Floats:
        return self.values[(self.times >= start) & (self.times < stop)]

    def mean(self, start: float = -np.inf, stop: float = np.inf) -> float:
        return float(np.nanmean(self.between(start, stop)))

    @property
    def time_of_lowest(self) -> float:
        return float(self.times[np.nanargmin(self.values)])

    @property
    def time_of_highest(self) -> float:
        return float(self.times[np.nanargmax(self.values)])
