"""What the times and the values of some rows do as the label in another column changes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cm_core.readers.sources.trend_units import Numbers
from cm_core.readers.text.batches import Positions

# Fewer rows than this have their own level, or no scatter, by chance.
_FEWEST_ROWS = 5
_SERIES_SEEN = 20


@dataclass(frozen=True, eq=False)
class LabelledRows:
    """Rows that have a value: their series, their time in microseconds, and their other cells.

    The tests take the rows `in_order`, and a number for the label of each.
    """

    series: Positions
    times: NDArray[np.int64]
    values: Numbers
    cells: dict[int, pa.Array]

    def __add__(self, later: "LabelledRows") -> "LabelledRows":
        cells = {at: pa.concat_arrays([x, later.cells[at]]) for at, x in self.cells.items()}
        series, times = np.r_[self.series, later.series], np.r_[self.times, later.times]
        return LabelledRows(series, times, np.r_[self.values, later.values], cells)

    def take(self, rows: Positions) -> "LabelledRows":
        cells = {at: column.take(rows) for at, column in self.cells.items()}
        return LabelledRows(self.series[rows], self.times[rows], self.values[rows], cells)

    def in_order(self) -> "LabelledRows":
        return self.take(np.lexsort((self.times, self.series)))

    @cached_property
    def _is_step(self) -> NDArray[np.bool_]:
        """Whether each row is followed by one of its own series."""
        return np.diff(self.series) == 0

    def changes(self, labels: Positions) -> NDArray[np.bool_]:
        return (np.diff(labels) != 0)[self._is_step]

    @cached_property
    def rivals(self) -> NDArray[np.bool_] | None:
        """The steps to another value at the same time, if they are too many to be corrections."""
        is_repeat = self._is_step & (np.diff(self.times) == 0)
        differs = is_repeat & (np.diff(self.values) != 0)
        moments = np.bincount(self.series[np.r_[True, ~is_repeat][: self.series.size]])
        extra = np.bincount(self.series[1:][differs], minlength=moments.size)
        is_crowded = (extra + moments > np.maximum(2, 1.5 * moments)).any()
        return differs[self._is_step] if is_crowded else None

    def come_in_bursts(self, labels: Positions) -> bool:
        """Whether other values under other labels follow far sooner than each label recurs."""
        is_new = (np.diff(self.values) != 0)[self._is_step]
        order = np.lexsort((labels, self.series))
        is_same = self._is_step & (np.diff(labels[order]) == 0)
        if not (steps := np.diff(self.times[order])[is_same]).size:
            return False
        count = (labels.size - steps.size) / (labels.size - is_new.size)  # Of labels in a series.
        is_close = is_new & (np.diff(self.times)[self._is_step] < np.median(steps) / count / 4)
        return bool(is_close.mean() > 0.3 and self.changes(labels)[is_close].mean() > 0.95)

    def take_turns(self, labels: Positions) -> bool:
        """Whether the labels alternate more than chance makes them, and one has a level apart."""
        if self.changes(labels).mean() <= 1 - 0.5 / (labels.max() + 1):
            return False
        kinds = sorted(self._by_label(self.series[0], labels), key=np.median)
        ends = [np.quantile(x, [0.1, 0.9]) for x in kinds if x.size >= _FEWEST_ROWS]
        return any(b[0] - a[1] > min(np.ptp(a), np.ptp(b)) for a, b in pairwise(ends))

    def fixed_under(self, labels: Positions, is_highest: bool) -> bool:
        """Whether a series that otherwise varies has one value under a label, and only there."""
        for series in np.unique(self.series)[:_SERIES_SEEN]:
            kinds = self._by_label(series, labels)
            usual = max(kinds, key=np.ptp)
            fixed = [x[0] for x in kinds if x.size > 1 and not np.ptp(x) and x[0] not in usual]
            if np.unique(usual).size >= _FEWEST_ROWS and fixed:
                return not is_highest or max(fixed) > usual.max()
        return False

    def _by_label(self, series: int, labels: Positions) -> list[Numbers]:
        values, own = self.values[self.series == series], labels[self.series == series]
        return [values[own == label] for label in np.unique(own)]
