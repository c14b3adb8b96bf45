"""One turbine's component, as far as a plan needs to know it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import pyarrow.compute as pc

from cm_core.config.resolved import ComponentSettings
from cm_core.health.life.forecast import Forecast
from cm_core.records import Event
from cm_core.report.findings import Finding
from cm_core.report.words import in_days
from cm_core.store import Store

# The forecast is not followed beyond this chance, where its tail says nothing any more.
ALL_BUT_CERTAIN = 0.999


@dataclass(frozen=True, eq=False)
class Installed:
    finding: Finding
    settings: ComponentSettings
    commissioned: date | None
    events: Sequence[Event]
    """Its failures and replacements."""

    @property
    def has_failed(self) -> bool:
        return self.finding.condition == "failed"

    @property
    def forecast(self) -> Forecast | None:
        return self.finding.advice.forecast if self.finding.advice else None

    def failed_by(self, time: datetime) -> float:
        """By its forecast, which counts from the last snapshot that was assessed."""
        assert self.forecast is not None
        days = in_days(time - self.finding.status["time"])
        return min(self.forecast.chance(days), ALL_BUT_CERTAIN)

    def chance(self, start: datetime, end: datetime) -> float | None:
        """That of failing by `end`, given that no failure is on record at `start`."""
        if self.forecast is None:
            return None
        return (self.failed_by(end) - self.failed_by(start)) / (1 - self.failed_by(start))

    def was_damaged_at(self, event: Event) -> bool:
        closed = (alarm["closed"] for alarm in self.finding.alarms if alarm["kind"] == "damage")
        return event.time in closed

    def first_snapshot(self, store: Store) -> datetime | None:
        turbine, is_own = self.finding.turbine, pc.field("component") == self.finding.component
        for month in store.scores.months(turbine) if self.finding.status["last_snapshot"] else ():
            if (
                rows := store.scores.part(turbine, month)
                .arrow(["component", "time"])
                .filter(is_own)
            ):
                return pc.min(rows["time"]).as_py()
        return None
