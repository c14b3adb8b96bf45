"""Whether trend values come so fast that they should be summarised."""

from collections.abc import Hashable
from datetime import datetime, timedelta

# Learning periods and persistence count snapshots, and assume one or two a day.
ADVISED_HOURS = 12
_FAST = timedelta(hours=1)


class RowPace:
    """Counts the steps between the times of each series."""

    def __init__(self) -> None:
        self._latest: dict[Hashable, datetime] = {}
        self._fast_steps = self._steps = 0

    def add(self, series: Hashable, time: datetime) -> None:
        if step := abs(time - self._latest.get(series, time)):
            self._steps += 1
            self._fast_steps += step < _FAST
        self._latest[series] = time

    @property
    def is_fast(self) -> bool:
        """Whether most rows come faster than hourly."""
        return 2 * self._fast_steps > self._steps
