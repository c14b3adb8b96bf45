"""Acknowledging an alarm."""

from datetime import UTC, datetime

from cm_core.errors import NotFoundError
from cm_core.store import Row, Store


def list_alarms(store: Store, closed_too: bool = False) -> list[Row]:
    """The open alarms, or all of them, oldest first."""
    return [row for row in store.alarms.rows() if closed_too or not row["closed"]]


def find_alarm(store: Store, alarm_id: str) -> Row:
    for row in store.alarms.rows():
        if row["id"] == alarm_id.lower():
            return row
    raise NotFoundError(f"no alarm has the id {alarm_id!r}.")


def acknowledge(store: Store, alarm_id: str, note: str = "") -> Row:
    """Mark an alarm as seen, and add a note to its earlier ones. A repeat changes nothing."""
    with store.lock("alarms"):
        alarm = find_alarm(store, alarm_id)
        earlier, note = alarm["note"] or "", note.strip()
        if note and f"\n{note}\n" not in f"\n{earlier}\n":
            alarm["note"] = f"{earlier}\n{note}" if earlier else note
        alarm["acknowledged"] = alarm["acknowledged"] or datetime.now(UTC).replace(microsecond=0)
        store.alarms.upsert([alarm])
    return alarm
