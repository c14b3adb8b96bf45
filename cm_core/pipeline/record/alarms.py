"""The alarms that have been issued, kept in step with the episodes that the scores give."""

from collections.abc import Container, Iterable, Sequence, Set
from datetime import UTC, datetime

from cm_core.config import Fleet
from cm_core.entries.alarms import issued_alarms, write_alarms
from cm_core.entries.events import EVENT_TITLES
from cm_core.records import Event
from cm_core.store import Row, Store
from cm_core.store.entry_log import Entry, alarm_entry
from cm_core.store.files import digest

WITHDRAWN, REMOVED = "withdrawn", "removed"
_FOREVER = datetime.max.replace(tzinfo=UTC)


def issue_alarms(
    fleet: Fleet,
    store: Store,
    episodes: Iterable[Row],
    watched: Container[tuple[str, str]],
    now: datetime,
    behind: Set[str],
    unscored: Set[str],
) -> None:
    """Record each alarm that is new or has changed, and write the table.

    Turbines that are `behind` or `unscored` keep theirs. An alarm may rest on a comparison with a
    sister, so none is withdrawn while a sister is `unscored`.
    """
    entries, kept = store.entry_log.read(), behind | unscored
    issued = {key: x for key, x in issued_alarms(entries).items() if x["turbine"] not in kept}
    sisters = {name for lost in unscored for name in fleet.turbines_of(fleet.turbines[lost].type)}
    events = store.event_list({alarm["turbine"] for alarm in issued.values()})
    alarms = _reconciled(
        list(issued.values()), episodes, watched, now, events, entries.of("take_back")
    )
    store.entry_log.add(
        alarm_entry(alarm)
        for alarm in alarms
        if alarm["id"] not in issued or alarm_entry(alarm) != alarm_entry(issued[alarm["id"]])
        if not (alarm["turbine"] in sisters and alarm["closed_by"] == WITHDRAWN)
    )
    write_alarms(store)


def _reconciled(
    issued: Sequence[Row],
    episodes: Iterable[Row],
    watched: Container[tuple[str, str]],
    now: datetime,
    events: Sequence[Event],
    taken_back: Sequence[Entry],
) -> list[Row]:
    """Each alarm as it stands now.

    Late data or a back-dated event can move an episode or undo it. One that moved keeps its id and
    its opening time. One that is gone stays, closed as withdrawn, or as removed if its component is
    no longer `watched`. One that only a mistake had parted from another is merged into that.
    """
    unmatched: dict[tuple[str, ...], list[Row]] = {}
    for row in issued:
        unmatched.setdefault(_owner(row), []).append(row)
    ids, record = {row["id"] for row in issued}, []
    # Episodes that are unchanged find their own rows first.
    for row in sorted(episodes, key=lambda row: (row["id"] not in ids, row["opened"])):
        candidates = unmatched.get(_owner(row), [])
        own = [old for old in candidates if old["id"] == row["id"] and not old["merged_into"]]
        overlapping = sorted(
            (old for old in candidates if _overlap(old, row) or old["opened"] == row["opened"]),
            key=lambda old: (old["opened"] != row["opened"], _is_over(old)),
        )
        if old := next(iter(own or overlapping), None):
            candidates.remove(old)
            row = row | {"id": old["id"], "opened": old["opened"]}
            row |= {x: max(row[x], old["opened"]) for x in ("escalated", "closed") if row[x]}
        elif row["id"] in ids:  # Its name was another's, who has taken the id along.
            row = row | {"id": f"a{digest(row['id'], len(ids))[:9]}"}
        record.append(row)
    current = list(record)
    for row in (row for rows in unmatched.values() for row in rows):
        if whole := next((x["id"] for x in current if _is_part_of(row, x, taken_back)), None):
            row = row | {"merged_into": whole}
        if not row["closed"]:
            cause = WITHDRAWN if (row["turbine"], row["component"]) in watched else REMOVED
            row = row | {"closed": max(now, row["opened"]), "closed_by": cause}
        elif row["closed_by"] in EVENT_TITLES and not _has_its_event(row, events):
            row = row | {"closed_by": WITHDRAWN}
        record.append(row)
    return record


def _is_over(alarm: Row) -> tuple[bool, bool]:
    return bool(alarm["merged_into"]), alarm["closed_by"] in (WITHDRAWN, REMOVED)


def _is_part_of(stray: Row, whole: Row, taken_back: Sequence[Entry]) -> bool:
    """It is the same alarm under a former name, or began after an event that was taken back."""
    if _owner(stray) != _owner(whole) or not _overlap(stray, whole):
        return False
    times = (entry.time for entry in taken_back if entry.turbine == stray["turbine"])
    first, second = sorted((stray["opened"], whole["opened"]))
    return first == second or any(time and first <= time <= second for time in times)


def _has_its_event(alarm: Row, events: Sequence[Event]) -> bool:
    own = (event for event in events if event.turbine == alarm["turbine"])
    return any(event.kind == alarm["closed_by"] and event.time <= alarm["closed"] for event in own)


def _owner(row: Row) -> tuple[str, ...]:
    return row["turbine"], row["component"], row["kind"]


def _overlap(a: Row, b: Row) -> bool:
    return max(a["opened"], b["opened"]) <= min(a["closed"] or _FOREVER, b["closed"] or _FOREVER)
