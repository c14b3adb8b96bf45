"""Alarms: one for each episode, and a record that keeps every one that was ever issued."""

import hashlib
from collections.abc import Container, Iterable, Sequence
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


def reconcile(
    issued: Sequence[Row], found: Iterable[Row], watched: Container[tuple[str, str]], now: datetime
) -> list[Row]:
    """The record of alarms, once the scores have been brought up to date.

    Late data or a back-dated event can move an episode or undo it. One that moved keeps its id,
    its opening time and its acknowledgement. One that is gone stays, closed as withdrawn, or as
    removed if its component is no longer `watched`.
    """
    unmatched: dict[tuple[str, ...], list[Row]] = {}
    for row in issued:
        unmatched.setdefault(_owner(row), []).append(row)
    same_id = {row["id"]: row for row in issued}
    record = []
    # Episodes that are unchanged claim their own rows first.
    for row in sorted(found, key=lambda row: (row["id"] not in same_id, row["opened"])):
        candidates = unmatched.get(_owner(row), [])
        own = [old for old in candidates if old["id"] == row["id"]]
        overlapping = sorted(
            (old for old in candidates if _overlap(old, row)),
            key=lambda old: old["closed_by"] in (WITHDRAWN, REMOVED),
        )
        if old := next(iter(own or overlapping), None):
            candidates.remove(old)
            row = row | {key: old[key] for key in ("id", "opened", "acknowledged", "note")}
            row |= {
                key: max(row[key], old["opened"]) for key in ("escalated", "closed") if row[key]
            }
        record.append(row)
    for row in (row for rows in unmatched.values() for row in rows):
        cause = WITHDRAWN if (row["turbine"], row["component"]) in watched else REMOVED
        ending = {"closed": max(now, row["opened"]), "closed_by": cause}
        record.append(row if row["closed"] else row | ending)
    return record


def _owner(row: Row) -> tuple[str, ...]:
    return row["turbine"], row["component"], row["kind"]


def _overlap(a: Row, b: Row) -> bool:
    return max(a["opened"], b["opened"]) <= min(a["closed"] or _FOREVER, b["closed"] or _FOREVER)
