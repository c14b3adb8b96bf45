"""Rows of indicators or of SCADA data, by column, and the records that they make."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC

import numpy as np
from numpy.typing import NDArray

from cm_core.readers.sources.trend_units import OPERATING, Numbers
from cm_core.readers.text.batches import Positions
from cm_core.records import OperatingData, Snapshot

Times = NDArray[np.datetime64]


@dataclass(frozen=True, eq=False)
class TrendRows:
    lines: NDArray[np.int64]
    times: Times
    """UTC, in microseconds."""
    owners: list[tuple[str, str]]
    """Turbines and channels. The channel is empty for speed and power alone."""
    owner: Positions
    """Each row's place in `owners`."""
    values: dict[str, Numbers]
    """NaN marks a value that a row lacks."""

    def take(self, rows: Positions) -> "TrendRows":
        values = {name: column[rows] for name, column in self.values.items()}
        return TrendRows(self.lines[rows], self.times[rows], self.owners, self.owner[rows], values)

    def snapshots(
        self, rpm: float | None, power_kw: float | None, assumed: frozenset[str]
    ) -> Iterator[Snapshot]:
        """The rows that have an indicator. `rpm` and `power_kw` hold where they have none."""
        columns = (column.tolist() for column in self.values.values())
        for time, owner, *cells in zip(
            self.times.tolist(), self.owner.tolist(), *columns, strict=True
        ):
            given = {
                name: x for name, x in zip(self.values, cells, strict=True) if not math.isnan(x)
            }
            speed, power = given.pop("rpm", rpm), given.pop("power_kw", power_kw)
            if given:
                (turbine, channel), when = self.owners[owner], time.replace(tzinfo=UTC)
                yield Snapshot(turbine, channel, when, None, given, speed, power, None, assumed)

    def operating(self, assumed: frozenset[str]) -> Iterator[OperatingData]:
        """Each turbine's rows in order of time."""
        turbines, numbers = np.unique([turbine for turbine, _ in self.owners], return_inverse=True)
        whose = numbers[self.owner]
        order = np.lexsort((self.times, whose))
        for rows in (
            np.split(order, np.flatnonzero(np.diff(whose[order])) + 1) if order.size else ()
        ):
            own = self.take(rows)
            rpm, power_kw = (own.values.get(x, np.full(rows.size, np.nan)) for x in OPERATING)
            yield OperatingData(str(turbines[whose[rows[0]]]), own.times, rpm, power_kw, assumed)
