"""The alarms as they were issued, and their acknowledgements."""

from datetime import UTC, datetime, timedelta

from cm_core.entries.authors import shell_user
from cm_core.errors import NotFoundError
from cm_core.store import Row, Store, schemas
from cm_core.store.entry_log import Entries, Entry

RESENT_WITHIN = timedelta(minutes=1)
_TIMES = ("opened", "escalated", "closed")


def issued_alarms(entries: Entries) -> dict[str, Row]:
    """Each by its id, as it was last issued. One may have been `merged_into` another."""
    latest = {entry.details["id"]: entry for entry in entries.of("alarm")}
    blank = dict.fromkeys([*schemas.ALARMS.names, "merged_into"])
    return {
        key: blank
        | entry.details
        | {
            name: datetime.fromisoformat(entry.details[name])
            for name in _TIMES
            if name in entry.details
        }
        | {"turbine": entry.turbine, "component": entry.component}
        for key, entry in latest.items()
    }


def acknowledgements(entries: Entries) -> dict[str, list[Entry]]:
    """Those of each alarm, with those of the alarms that were merged into it."""
    alarms, found = issued_alarms(entries), dict[str, list[Entry]]()
    for entry in entries.of("acknowledgement"):
        found.setdefault(_successor(alarms, entry.details["alarm"]), []).append(entry)
    return found


def write_alarms(store: Store) -> None:
    with store.entry_log.lock():
        entries, rows = store.entry_log.read(), []
        seen = acknowledgements(entries)
        for key, alarm in issued_alarms(entries).items():
            if not alarm["merged_into"]:
                own = seen.get(key, [])
                first = min((entry.time for entry in own if entry.time), default=None)
                notes = "\n".join(entry.note for entry in own if entry.note)
                rows.append(alarm | {"acknowledged": first, "note": notes or None})
        store.alarms.write(rows)


def list_alarms(store: Store, closed_too: bool = False) -> list[Row]:
    """The open alarms, or all of them, oldest first."""
    return [row for row in store.alarms.rows() if closed_too or not row["closed"]]


def find_alarm(store: Store, alarm_id: str) -> Row:
    """An id that somebody was told leads to the alarm that it is now a part of."""
    key = _successor(issued_alarms(store.read_entries()), alarm_id.lower())
    for row in store.alarms.rows():
        if row["id"] == key:
            return row
    raise NotFoundError(f"no alarm has the id {alarm_id!r}.")


def acknowledge(store: Store, alarm_id: str, note: str = "", author: str | None = None) -> Row:
    """Mark an alarm as seen, and add a note to its earlier ones."""
    if alarm_id.lower() not in issued_alarms(store.read_entries()):
        raise NotFoundError(f"no alarm has the id {alarm_id!r}.")
    now = datetime.now(UTC).replace(microsecond=0)
    facts: Row = {"time": now, "note": note.strip() or None, "details": {"alarm": alarm_id.lower()}}
    entry = Entry("acknowledgement", author or shell_user(), **facts)
    store.entry_log.add([entry])
    write_alarms(store)
    return find_alarm(store, alarm_id)


def was_just_entered(store: Store, alarm_id: str, note: str, author: str) -> bool:
    """Whether a request is one that a system sends again because it heard no answer."""
    return any(
        (entry.author, entry.note or "") == (author, note.strip())
        and datetime.now(UTC) - entry.stored < RESENT_WITHIN
        for entry in acknowledgements(store.read_entries()).get(alarm_id.lower(), [])[-1:]
    )


def _successor(alarms: dict[str, Row], key: str) -> str:
    while merged_into := alarms.get(key, {}).get("merged_into"):
        key = merged_into
    return key
