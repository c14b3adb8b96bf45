"""The events file into the record, and the `events` table as far as time has come."""

from collections.abc import Iterator
from datetime import UTC, datetime

from cm_core.config import Fleet
from cm_core.entries.events import events_in_force, follow_events_file, write_events
from cm_core.errors import ReadError
from cm_core.store import Store
from cm_core.store.files import digest, stamp


def store_events(fleet: Fleet, store: Store, until: datetime | None = None) -> int:
    """Write the events up to `until` or now, and return their number.

    The horizon moves back only from the future, since an earlier run's snapshots stay too. A fault
    in the events file withdraws no event, and is raised once the table is written.
    """
    known = store.recall("events").get("horizon")
    now = datetime.now(UTC)
    horizon = until or now
    horizon = max(horizon, datetime.fromisoformat(known)) if known else horizon
    file = _file_stamp(fleet)
    problems = [*follow_events_file(fleet, store), *_orphans(fleet, store)]
    read = None if problems else digest(file, _last_entry(store))
    count = write_events(store, horizon)
    store.remember("events", value={"horizon": min(horizon, now).isoformat(), "read": read})
    if problems:
        more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
        raise ReadError(f"{problems[0]}{more}. The events that were read before still apply.")
    return count


def has_all_events(fleet: Fleet, store: Store) -> bool:
    """Whether the events were last read without a fault, and none has been entered since."""
    return store.recall("events").get("read") == digest(_file_stamp(fleet), _last_entry(store))


def _file_stamp(fleet: Fleet) -> str | None:
    return stamp(fleet.folder / fleet.events) if fleet.events else None


def _last_entry(store: Store) -> list[datetime]:
    return [entry.stored for entry in store.entry_log.read().of("event", "take_back")[-1:]]


def _orphans(fleet: Fleet, store: Store) -> Iterator[str]:
    """A renamed component loses its replacements, and its new bearing would raise an alarm."""
    for event in events_in_force(store.entry_log.read(), filed=False):
        if event.turbine in fleet.turbines and event.component not in fleet.components(
            event.turbine
        ):
            yield (
                f"a {event.kind} is recorded for {event.turbine} {event.component}, which the "
                "fleet file lacks. If it has a new name, run `windcm rename`; if not, "
                "`windcm event remove`"
            )
