"""Alarms: one for each episode, and a record that keeps every one that was ever issued."""

import hashlib
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain

from cm_core.health.block import as_datetime
from cm_core.health.reasons import Reason
from cm_core.health.state.transitions import AlarmKind
from cm_core.health.wording import reason_in_words
from cm_core.records import Row

WITHDRAWN, REMOVED = "withdrawn", "removed"
_FOREVER = datetime.max.replace(tzinfo=UTC)


@dataclass
class Episode:
    kind: AlarmKind
    opened: int
    reason: Reason
    severity: str = "warning"
    fault: str | None = None
    escalated: int | None = None
    closed: int | None = None
    closed_by: str | None = None

    def row(self, turbine: str, component: str) -> Row:
        key = repr((turbine, component, self.kind, as_datetime(self.opened).timestamp()))
        # The letter keeps a spreadsheet from reading an id such as 12e45678 as a number.
        name = "a" + hashlib.sha256(key.encode()).hexdigest()[:9]
        owner = {"id": name, "turbine": turbine, "component": component}
        times = {"opened": self.opened, "escalated": self.escalated, "closed": self.closed}
        dated = {key: as_datetime(time) for key, time in times.items() if time is not None}
        return owner | vars(self) | dated | {"reason": reason_in_words(self.reason)}


@dataclass
class Episodes:
    """A component's episodes, of which at most one of each kind is open."""

    open: dict[AlarmKind, Episode] = field(default_factory=dict)
    closed: dict[AlarmKind, list[Episode]] = field(default_factory=dict)

    def rows(self, turbine: str, component: str) -> list[Row]:
        every = chain(*self.closed.values(), self.open.values())
        return [episode.row(turbine, component) for episode in every]
