"""The values of a tall table, joined into rows though their times differ by seconds."""

from array import array
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cm_core.readers.sources.trend_batch import TrendRows
from cm_core.readers.sources.trend_units import OPERATING, Numbers

Microseconds = NDArray[np.int64]


class Pivot:
    """Holds a file's values in their order, in 28 bytes each, since that order may be any."""

    def __init__(self, window_s: float) -> None:
        self._window = round(window_s * 1e6)
        self._series: dict[tuple[str, str, str], int] = {}
        self._lines, self._times, self._ids = array("q"), array("q"), array("i")
        self._values = array("d")

    def add(self, rows: TrendRows) -> None:
        """Each of the rows has at most one value."""
        ids, values = np.full(rows.lines.size, -1, np.intc), np.zeros(rows.lines.size)
        for name, column in rows.values.items():
            given = np.flatnonzero(~np.isnan(column))
            numbers = np.zeros(len(rows.owners), np.intc)
            for at in np.unique(rows.owner[given]):
                turbine, channel = rows.owners[at]
                numbers[at] = self._series.setdefault((turbine, channel, name), len(self._series))
            ids[given], values[given] = numbers[rows.owner[given]], column[given]
        self._lines.frombytes(rows.lines[ids >= 0].tobytes())
        self._times.frombytes(rows.times[ids >= 0].tobytes())
        self._ids.frombytes(ids[ids >= 0].tobytes())
        self._values.frombytes(values[ids >= 0].tobytes())

    def starts_from(self, horizon: int) -> bool:
        """Whether no value could join a row from before a `last_break`."""
        return min(self._times, default=horizon) >= horizon

    def last_break(self) -> tuple[int, int, int] | None:
        """The last place in the file that no row reaches across.

        It is the number of values before it, the line of the last of them, and the time from which
        on later values must lie.
        """
        times = np.asarray(self._times)
        horizons = np.maximum.accumulate(times)[:-1] + self._window
        breaks = np.flatnonzero(horizons <= np.minimum.accumulate(times[::-1])[::-1][1:])
        if not len(breaks):
            return None
        return int(breaks[-1]) + 1, self._lines[breaks[-1]], int(horizons[breaks[-1]])

    def rows(self, part: slice, with_operating: bool) -> Iterator[TrendRows]:
        """The rows of each turbine and channel. `with_operating` adds speed and power."""
        ids, times, values = (np.asarray(x)[part] for x in (self._ids, self._times, self._values))
        order = np.argsort(times, kind="stable")
        ids, times, values = ids[order], times[order], values[order]
        for turbine, channel in sorted({key[:2] for key in self._series}):
            numbers = {
                key[2]: n for key, n in self._series.items() if key[:2] == (turbine, channel)
            }
            own = np.isin(ids, list(numbers.values()))
            if (with_operating and not channel) or not own.any():
                continue
            starts, columns = self._joined(times[own], ids[own], values[own], numbers)
            for name in OPERATING if with_operating else ():
                if (theirs := ids == self._series.get((turbine, "", name), -1)).any():
                    near = self._nearest(starts, times[theirs], values[theirs])
                    given = columns.get(name, near)
                    columns[name] = np.where(np.isnan(given), near, given)
            none = np.zeros(starts.size, np.intp)
            yield TrendRows(
                none, starts.view("datetime64[us]"), [(turbine, channel)], none, columns
            )

    def _joined(
        self, times: Microseconds, ids: NDArray[np.intc], values: Numbers, numbers: dict[str, int]
    ) -> tuple[Microseconds, dict[str, Numbers]]:
        """A row ends with its window, or where a quantity comes again at a later time."""
        starts: list[int] = []
        rows, seen = [], dict[int, int]()
        for time, number in zip(times.tolist(), ids.tolist(), strict=True):
            if not starts or time >= starts[-1] + self._window or seen.get(number, time) != time:
                starts.append(time)
                seen = {}
            seen[number] = time
            rows.append(len(starts) - 1)
        columns = {name: np.full(len(starts), np.nan) for name in numbers}
        for name, number in numbers.items():  # Of two values at one time, the later one stays.
            columns[name][np.array(rows)[ids == number]] = values[ids == number]
        return np.array(starts), columns

    def _nearest(self, starts: Microseconds, times: Microseconds, values: Numbers) -> Numbers:
        """For each start, the value that is nearest in time, if one is within the window."""
        after = times.searchsorted(starts, "right")
        before, after = np.maximum(after - 1, 0), np.minimum(after, times.size - 1)
        at = np.where(np.abs(times[after] - starts) < np.abs(times[before] - starts), after, before)
        return np.where(np.abs(times[at] - starts) < self._window, values[at], np.nan)
