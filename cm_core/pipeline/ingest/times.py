"""Times that a wrong clock must have written."""

from datetime import UTC, datetime, timedelta
from functools import cache

import pyarrow.compute as pc

from cm_core.pipeline.record.items import EVER, Record

# A time zone puts a clock at most a day ahead. Beyond that, only a series that runs on without
# a gap is believed, such as a simulated one.
CLOCK_ERROR, SERIES_GAP = timedelta(days=1), timedelta(days=7)
# A file can be months late. A clock that loses its battery starts again years back.
LATEST_DELIVERY = timedelta(days=365)


class Plausibility:
    """Holds new times against the history that earlier runs have stored."""

    def __init__(self, record: Record) -> None:
        self._record, self._soon = record, datetime.now(UTC) + CLOCK_ERROR
        self._first = cache(self._first_of)
        self._newest: dict[str, datetime] = {}

    def is_long_before(self, turbine: str, time: datetime) -> bool:
        """Such rows would be learned as the turbine's healthy beginning."""
        first = self._first(turbine)
        return first is not None and first - time > LATEST_DELIVERY

    def is_in_future(self, turbine: str, time: datetime) -> bool:
        """One wrong year would stand as a turbine's latest word until that year came."""
        if turbine not in self._newest:
            paths = self._record.store.items["snapshots"].paths(self._record.names.of(turbine))
            days = (datetime.fromisoformat(f"{path.name[11:21]}T23:59Z") for path in paths)
            self._newest[turbine] = max(days, default=EVER)
        if time > self._soon and time - self._newest[turbine] > SERIES_GAP:
            return True
        self._newest[turbine] = max(self._newest[turbine], time)
        return False

    def _first_of(self, turbine: str) -> datetime | None:
        table = self._record.store.snapshots
        for month in table.months(turbine)[:1]:
            return pc.min(table.part(turbine, month).arrow(["time"])["time"]).as_py()
        return None
