"""The times that a file answers for. A row that is missing from those was deleted on purpose."""

from collections import defaultdict
from datetime import datetime, timedelta

from cm_core.store import Row, month_of

# A logger's clock that is reset, or a mistyped year, is further off than this.
REACH = timedelta(days=180)


class Coverage:
    """An export of "the last 30 days" loses its oldest rows every day. The history must not."""

    def __init__(self, by_series: bool = True) -> None:
        """In a table, each turbine and channel has a window of its own."""
        self._by_series = by_series
        self._starts: dict[object, dict[str, datetime]] = defaultdict(dict)

    def add(self, row: Row) -> None:
        time: datetime = row["time"]
        starts, month = self._starts[self._series(row)], month_of(time)
        starts[month] = min(starts.get(month, time), time)

    def __contains__(self, row: Row) -> bool:
        starts = self._starts[self._series(row)].values()
        return any(start <= row["time"] < start + REACH for start in starts)

    def _series(self, row: Row) -> object:
        return (row["turbine"], row.get("channel")) if self._by_series else None
