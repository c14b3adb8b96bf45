"""The values of a tall table, joined into rows though their times differ by seconds."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from cm_core.readers.sources.trend_units import OPERATING
from cm_core.readers.time.spellings import EPOCH

_MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True, slots=True)
class TrendRow:
    """One turbine's values at one time. The channel is empty for speed and power alone."""

    line: int
    time: datetime
    turbine: str
    channel: str
    values: dict[str, float]
    tag: str = ""


class Pivot:
    """Holds a file's values in their order, in 28 bytes each, since that order may be any."""

    def __init__(self, window_s: float) -> None:
        self._window = round(window_s * 1e6)
        self._series: dict[tuple[str, str, str], int] = {}
        self._lines, self._times, self._ids = array("q"), array("q"), array("i")
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._times)

    def add(self, row: TrendRow) -> None:
        for name, value in row.values.items():
            key = row.turbine, row.channel, name
            self._ids.append(self._series.setdefault(key, len(self._series)))
            self._lines.append(row.line)
            self._times.append((row.time - EPOCH) // _MICROSECOND)
            self._values.append(value)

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

    def rows(self, part: slice, with_operating: bool) -> Iterator[TrendRow]:
        """The rows of each turbine and channel. `with_operating` adds speed and power."""
        ids, times, values = (np.asarray(x)[part] for x in (self._ids, self._times, self._values))
        order = np.argsort(times, kind="stable")
        ids, times, values = ids[order], times[order], values[order]
        names = [name for _, _, name in self._series]
        for turbine, channel in dict.fromkeys(key[:2] for key in self._series):
            if with_operating and not channel:
                continue
            own = np.isin(
                ids, [n for key, n in self._series.items() if key[:2] == (turbine, channel)]
            )
            operating = {
                name: (times[ids == number], values[ids == number])
                for name in OPERATING
                if with_operating and (number := self._series.get((turbine, "", name))) is not None
            }
            readings = zip(times[own], map(names.__getitem__, ids[own]), values[own], strict=True)
            for start, row in self._joined(readings):
                for name, series in operating.items():
                    if (value := self._nearest(start, *series)) is not None:
                        row.setdefault(name, value)
                yield TrendRow(0, EPOCH + start * _MICROSECOND, turbine, channel, row)

    def _joined(
        self, readings: Iterator[tuple[int, str, float]]
    ) -> Iterator[tuple[int, dict[str, float]]]:
        """A row ends with its window, or where a quantity comes again at a later time."""
        start = 0
        row: dict[str, float] = {}
        times: dict[str, int] = {}
        for time, name, value in readings:
            if row and (time >= start + self._window or times.get(name, time) != time):
                yield start, row
                row, times = {}, {}
            start = start if row else int(time)
            row[name], times[name] = float(value), time
        if row:
            yield start, row

    def _nearest(
        self, time: int, times: NDArray[np.int64], values: NDArray[np.float64]
    ) -> float | None:
        after = int(times.searchsorted(time, "right"))
        near = [at for at in (after - 1, after) if 0 <= at < len(times)]
        at = min(near, key=lambda at: abs(times[at] - time), default=None)
        return (
            float(values[at]) if at is not None and abs(times[at] - time) < self._window else None
        )
