"""Speed and power from SCADA, for snapshots that came without."""

from datetime import date, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cm_core.store import Row, Store
from cm_core.store.rows import to_rows

# A row counts for one interval of its table, within these bounds. Wind changes too quickly for an
# older one to describe a snapshot.
SHORTEST_LIFE_S, LONGEST_LIFE_S = 600, 3600
# The interval is the least gap among this many rows, so that an outage does not stretch it.
INTERVAL_ROWS = 6
COLUMNS = ("rpm", "power_kw")


def month_before(month: str) -> str:
    return f"{date.fromisoformat(f'{month}-01') - timedelta(days=1):%Y-%m}"


def snapshots_with_conditions(store: Store, turbine: str, month: str) -> list[Row]:
    """A month's snapshots. Each takes what it lacks from the last SCADA row, never a later one."""
    snapshots = store.snapshots.part(turbine, month).arrow()
    scada = pa.concat_tables(
        store.scada.part(turbine, m).arrow() for m in (month_before(month), month)
    )
    snapshots = snapshots.append_column("rpm_from_scada", snapshots["rpm"].is_null())
    for column in COLUMNS if scada.num_rows else ():
        known = _last_known(snapshots.select(["time"]), scada.select(["time", column]).drop_null())
        filled = pc.coalesce(snapshots[column], known)
        snapshots = snapshots.set_column(snapshots.column_names.index(column), column, filled)
    return to_rows(snapshots)


def _last_known(times: pa.Table, values: pa.Table) -> pa.Array:
    """At each time, the last of `values` if that is recent enough."""
    given = values.rename_columns(["time", "value"]).to_pandas()
    gaps_s = given["time"].diff().dt.total_seconds().rolling(INTERVAL_ROWS - 1, min_periods=1).min()
    life_s = gaps_s.fillna(0).clip(SHORTEST_LIFE_S, LONGEST_LIFE_S)
    given["until"] = given["time"] + pd.to_timedelta(life_s, "s")
    last = pd.merge_asof(times.to_pandas(), given, on="time")
    return pa.array(last["value"].where(last["time"] <= last["until"]))
