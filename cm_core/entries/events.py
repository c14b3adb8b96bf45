"""Recording an event without editing the events file, and taking it back."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

from cm_core.config import Fleet
from cm_core.config.text import match_name
from cm_core.entries.names import find_component
from cm_core.errors import NotFoundError, WindcmError
from cm_core.readers import read_events
from cm_core.records import Event, EventKind, Row
from cm_core.store import Store

EVENT_TITLES: dict[EventKind, str] = {
    "false_alarm": "Inspected and found sound",
    "replacement": "Replaced",
    "failure": "Failed",
    "sensor_change": "Sensor changed",
    "maintenance": "Serviced",
}


@dataclass(frozen=True)
class KnownEvent:
    event: Event
    is_filed: bool
    """Whether it is in the events file, and can be removed only there."""
    is_applied: bool
    """Whether a run has taken it up."""

    def row(self) -> Row:
        return _row(self.event) | {"from": "file" if self.is_filed else "command"}


def new_event(
    fleet: Fleet,
    turbine: str,
    component: str,
    kind: EventKind,
    time: datetime | None = None,
    note: str = "",
) -> Event:
    """An event of a component that the fleet has, at `time` or now."""
    time = time or datetime.now(UTC).replace(microsecond=0)
    return Event(time, *find_component(fleet, turbine, component), kind, note)


def record_event(store: Store, event: Event) -> Event:
    """Keep an event for the next run. Recording it again changes at most its note."""
    with store.lock("events"):
        earlier = (old.note for old in _recorded(store) if old == event)
        event = replace(event, note=event.note or next(earlier, ""))
        store.recorded_events.upsert([_row(event)])
    return event


def find_recorded(store: Store, wanted: Event) -> Event:
    """It goes by the recorded names, since the fleet file may no longer have them."""
    events = _recorded(store)
    turbine = match_name(wanted.turbine, {event.turbine for event in events})
    component = match_name(wanted.component, {event.component for event in events})
    wanted = replace(
        wanted, turbine=turbine or wanted.turbine, component=component or wanted.component
    )
    if wanted not in events:
        raise NotFoundError(
            f"no {wanted.kind} of {wanted.turbine} {wanted.component} was recorded at "
            f"{wanted.time.isoformat()}. An event from the events file is removed by editing "
            "that file."
        )
    return events[events.index(wanted)]


def take_back_event(store: Store, wanted: Event) -> Event:
    """Remove a recorded event, and return it."""
    with store.lock("events"):
        event = find_recorded(store, wanted)
        store.recorded_events.write(_row(other) for other in _recorded(store) if other != event)
    return event


def list_events(fleet: Fleet, store: Store) -> tuple[list[KnownEvent], list[str]]:
    """The filed and the recorded events, oldest first, and what is wrong with the events file."""
    problems: list[str] = []
    try:
        filed = read_events(fleet, problems.append, store.former_names())
    except WindcmError as error:
        filed, problems = [], [str(error)]
    if problems:  # The events that were read before still apply.
        filed = list(dict.fromkeys((*filed, *map(_event, store.filed_events.rows()))))
    applied = set(map(_event, store.events.rows()))
    known = [KnownEvent(event, True, event in applied) for event in filed]
    known += [KnownEvent(event, False, event in applied) for event in _recorded(store)]
    return sorted(known, key=lambda each: each.event.time), problems


def _recorded(store: Store) -> list[Event]:
    return [_event(row) for row in store.recorded_events.rows()]


def _event(row: Row) -> Event:
    return Event(row["time"], row["turbine"], row["component"], row["event"], row["note"] or "")


def _row(event: Event) -> Row:
    owner = {"turbine": event.turbine, "component": event.component}
    return owner | {"time": event.time, "event": event.kind, "note": event.note}
