"""Speed and power from SCADA, for snapshots that came without."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cm_core.store import Row, Store
from cm_core.store.rows import to_rows
from cm_core.store.tables import months_around

# A row counts for one interval of its table, within these bounds. Wind changes too quickly for an
# older one to describe a snapshot.
SHORTEST_LIFE_S, LONGEST_LIFE_S = 600, 3600
# The interval is the least gap among this many rows, so that an outage does not stretch it.
INTERVAL_ROWS = 6
COLUMNS = ("rpm", "power_kw")
SECOND = np.timedelta64(1, "s")


def month_before(month: str) -> str:
    return months_around(month)[1]


def snapshots_with_conditions(store: Store, turbine: str, month: str) -> list[Row]:
    """A month's snapshots. Each takes what it lacks from the last SCADA row, never a later one."""
    snapshots = store.snapshots.part(turbine, month).arrow()
    scada = pa.concat_tables(
        store.scada.part(turbine, m).arrow() for m in (month_before(month), month)
    )
    snapshots = snapshots.append_column("rpm_from_scada", snapshots["rpm"].is_null())
    for column in COLUMNS:
        if given := scada.select(["time", column]).drop_null():
            filled = pc.coalesce(snapshots[column], _last_known(snapshots["time"], given))
            snapshots = snapshots.set_column(snapshots.column_names.index(column), column, filled)
    return to_rows(snapshots)


def _last_known(times: pa.ChunkedArray, scada: pa.Table) -> pa.Array:
    """At each time, the last value of a table of times and values, if that is recent enough."""
    wanted, (given, values) = times.to_numpy(), (column.to_numpy() for column in scada.columns)
    gaps_s = np.concatenate([np.full(INTERVAL_ROWS - 1, np.inf), np.diff(given) / SECOND])
    least_s = np.lib.stride_tricks.sliding_window_view(gaps_s, INTERVAL_ROWS - 1).min(axis=1)
    life_s = np.nan_to_num(least_s, posinf=0).clip(SHORTEST_LIFE_S, LONGEST_LIFE_S)
    last = given.searchsorted(wanted, "right") - 1
    is_stale = (last < 0) | ((wanted - given[last]) / SECOND > life_s[last])
    return pa.array(values[last], mask=is_stale)
