"""The `events` table: the events file and the recorded events, as far as time has come."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from cm_core.config import Fleet
from cm_core.errors import ReadError
from cm_core.readers import read_events
from cm_core.store import Row, Store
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
    sources = _stamps(fleet, store)
    recorded = store.recorded_events.rows()
    problems = [*_copy_events_file(fleet, store), *_orphans(fleet, recorded)]
    rows = (*store.filed_events.rows(), *recorded)
    due = {store.events.key_of(row): row for row in rows if row["time"] <= horizon}
    memo = {"horizon": min(horizon, now).isoformat(), "read": None if problems else sources}
    store.remember("events", value=memo)
    store.events.write(due.values())
    if problems:
        more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
        raise ReadError(f"{problems[0]}{more}. The events that were read before still apply.")
    return len(due)


def has_all_events(fleet: Fleet, store: Store) -> bool:
    """Whether the events were last read without a fault, and none has been entered since."""
    return store.recall("events").get("read") == _stamps(fleet, store)


def _stamps(fleet: Fleet, store: Store) -> str:
    return digest(
        fleet.events and stamp(fleet.folder / fleet.events), store.recorded_events.stamp()
    )


def _orphans(fleet: Fleet, recorded: list[Row]) -> Iterator[str]:
    """A renamed component loses its replacements, and its new bearing would raise an alarm."""
    for row in recorded:
        turbine, component = row["turbine"], row["component"]
        if turbine in fleet.turbines and component not in fleet.components(turbine):
            yield (
                f"a {row['event']} is recorded for {turbine} {component}, which the fleet file "
                "lacks. If it has a new name, run `windcm rename`; if not, `windcm event remove`"
            )


def _copy_events_file(fleet: Fleet, store: Store) -> list[str]:
    problems: list[str] = []
    try:
        events = read_events(fleet, problems.append, store.former_names())
    except ReadError as error:
        return [str(error)]
    # A copy or an export that failed leaves such a file.
    is_empty = not events and fleet.events and _is_blank(fleet.folder / fleet.events)
    if is_empty and store.filed_events.rows():
        return [f"{fleet.events} is empty. To withdraw all its events, keep its row of headings"]
    rows = [vars(event) | {"event": event.kind} for event in events]
    if problems:
        store.filed_events.upsert(rows)
    else:
        store.filed_events.write(rows)
    return problems


def _is_blank(path: Path) -> bool:
    return not path.read_bytes().strip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
