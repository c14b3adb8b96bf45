"""Speed and power from SCADA, for snapshots that came without."""

from datetime import date, timedelta

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cm_core.store import Row, Store

# A row counts for one interval of its table, within these bounds. Wind changes too quickly for an
# older one to describe a snapshot.
SHORTEST_LIFE, LONGEST_LIFE = np.timedelta64(10, "m"), np.timedelta64(60, "m")
# The interval is the least gap among this many rows, so that an outage does not stretch it.
INTERVAL_ROWS = 6
COLUMNS = ("rpm", "power_kw")


def month_before(month: str) -> str:
    return f"{date.fromisoformat(f'{month}-01') - timedelta(days=1):%Y-%m}"


def snapshots_with_conditions(store: Store, turbine: str, month: str) -> list[Row]:
    """A month's snapshots. Each takes what it lacks from the last SCADA row, never a later one."""
    snapshots = store.snapshots.part(turbine, month).arrow()
    rows = snapshots.to_pylist()
    scada = pa.concat_tables(
        store.scada.part(turbine, m).arrow() for m in (month_before(month), month)
    )
    if not scada.num_rows:
        return rows
    times = snapshots["time"].to_numpy()
    for column in COLUMNS:
        given = scada.select(["time", column]).drop_null()
        known, values = given["time"].to_numpy(), given[column].to_numpy()
        for row, time, last in zip(
            rows, times, np.searchsorted(known, times, "right") - 1, strict=True
        ):
            if row[column] is None and last >= 0 and time - known[last] <= _life(known, last):
                row[column] = float(values[last])
    return rows


def _life(times: NDArray[np.datetime64], row: int) -> np.timedelta64:
    gaps = np.diff(times[max(0, row + 1 - INTERVAL_ROWS) : row + 1])
    return np.clip(gaps.min(), SHORTEST_LIFE, LONGEST_LIFE) if gaps.size else SHORTEST_LIFE
