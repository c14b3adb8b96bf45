"""Events: those that people record and take back, and those of the events file."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from cm_core.config import Fleet
from cm_core.config.text import match_name
from cm_core.entries.authors import shell_user
from cm_core.entries.names import find_component
from cm_core.errors import NotFoundError, ReadError
from cm_core.readers import read_events
from cm_core.records import Event, EventKind, Row
from cm_core.store import Store
from cm_core.store.entry_log import Entries, Entry, EntryKind

EVENT_TITLES: dict[EventKind, str] = {
    "false_alarm": "Inspected and found sound",
    "replacement": "Replaced",
    "failure": "Failed",
    "sensor_change": "Sensor changed",
    "maintenance": "Serviced",
}
EPOCH = datetime.fromtimestamp(0, UTC)
_BLANKS = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"


@dataclass(frozen=True)
class KnownEvent:
    event: Event
    is_filed: bool
    """Whether it is in the events file, and can be removed only there."""
    is_applied: bool
    """Whether a run has taken it up."""

    def row(self) -> Row:
        return event_row(self.event) | {"from": "file" if self.is_filed else "command"}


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


def standing_entries(entries: Entries, filed: bool) -> dict[Event, list[Entry]]:
    """Each event that has not been taken back, with the entries that gave it."""
    standing: dict[Event, list[Entry]] = {}
    for entry in (x for x in entries.of("event", "take_back") if x.details["filed"] == filed):
        earlier = standing.pop(event_of(entry), [])
        if entry.kind == "event":  # The events file has one note, which may be edited.
            standing[event_of(entry)] = [entry] if filed else [*earlier, entry]
    return standing


def events_in_force(entries: Entries, filed: bool) -> list[Event]:
    """Those of the events file or the recorded ones, each with all of its notes."""
    return [
        replace(event, note="\n".join(entry.note for entry in own if entry.note))
        for event, own in sorted(standing_entries(entries, filed).items())
    ]


def record_event(store: Store, event: Event, author: str | None = None) -> Event:
    """Keep an event for the next run. Recording it again adds its note to the earlier ones."""
    author = author or shell_user()
    with store.entry_log.lock():
        earlier = standing_entries(store.entry_log.read(), filed=False).get(event, [])
        # A request that is sent again changes nothing.
        if not any(x.author == author and event.note in ("", x.note) for x in earlier[-1:]):
            store.entry_log.add([_entry("event", event, author)])
        write_recorded_events(store)
    return find_recorded(store, event)


def find_recorded(store: Store, wanted: Event) -> Event:
    """It goes by the recorded names, since the fleet file may no longer have them."""
    events = events_in_force(store.read_entries(), filed=False)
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


def take_back_event(store: Store, wanted: Event, author: str | None = None) -> Event:
    """End a recorded event, and return it. It stays in the log as taken back."""
    event = find_recorded(store, wanted)
    store.entry_log.add([_entry("take_back", event, author or shell_user())])
    write_recorded_events(store)
    return event


def write_recorded_events(store: Store) -> None:
    with store.entry_log.lock():
        events = events_in_force(store.entry_log.read(), filed=False)
        store.recorded_events.write(map(event_row, events))


def write_events(store: Store, horizon: datetime) -> int:
    """Write the table of all events up to a time, and return their number."""
    entries, notes = store.entry_log.read(), dict[Event, list[str]]()
    for event in (*events_in_force(entries, True), *events_in_force(entries, False)):
        if event.time <= horizon:
            notes.setdefault(event, []).extend(filter(None, [event.note]))
    store.events.write(event_row(replace(x, note="\n".join(own))) for x, own in notes.items())
    return len(notes)


def follow_events_file(fleet: Fleet, store: Store) -> list[str]:
    """Record what is new in the file, and what has vanished from it. Returns its faults."""
    filed, problems = _read_file(fleet, store)
    known = events_in_force(store.entry_log.read(), filed=True)
    notes, author = {event: event.note for event in known}, str(fleet.events or fleet.file.name)
    new = [event for event in filed if notes.get(event) != event.note]
    entries = [_entry("event", event, author, filed=True) for event in new]
    arrived = Counter(replace(event, time=EPOCH) for event in new if event not in notes)
    for event in () if problems else sorted(set(known) - set(filed)):
        entries.append(_entry("take_back", event, author, filed=True))
        # One whose time was corrected has not vanished.
        arrived[replace(event, time=EPOCH)] -= 1
        entries[-1].details["vanished"] = arrived[replace(event, time=EPOCH)] < 0
    store.entry_log.add(entries)
    return problems


def vanished_events(entries: Entries) -> list[Entry]:
    """The take-backs of events that have left the events file, and have not come back."""
    standing = {event for filed in (True, False) for event in standing_entries(entries, filed)}
    last = {event_of(x): x for x in entries.of("take_back") if x.details.get("vanished")}
    return [entry for event, entry in last.items() if event not in standing]


def list_events(fleet: Fleet, store: Store) -> tuple[list[KnownEvent], list[str]]:
    """The filed and the recorded events, oldest first, and what is wrong with the events file."""
    entries, (filed, problems) = store.read_entries(), _read_file(fleet, store)
    if problems:  # The events that were read before still apply.
        filed = list(dict.fromkeys((*filed, *events_in_force(entries, filed=True))))
    applied = set(store.event_list(set(fleet.turbines)))
    known = [KnownEvent(event, True, event in applied) for event in filed]
    known += [KnownEvent(x, False, x in applied) for x in events_in_force(entries, filed=False)]
    return sorted(known, key=lambda each: each.event.time), problems


def event_of(entry: Entry) -> Event:
    assert entry.time and entry.turbine and entry.component
    return Event(
        entry.time, entry.turbine, entry.component, entry.details["event"], entry.note or ""
    )


def event_row(event: Event) -> Row:
    owner = {"turbine": event.turbine, "component": event.component}
    return owner | {"time": event.time, "event": event.kind, "note": event.note}


def _read_file(fleet: Fleet, store: Store) -> tuple[list[Event], list[str]]:
    problems: list[str] = []
    try:
        events = read_events(fleet, problems.append, store.former_names())
    except ReadError as error:
        return [], [str(error)]
    # A copy or an export that failed leaves a blank file.
    is_blank = fleet.events and not (fleet.folder / fleet.events).read_bytes().strip(_BLANKS)
    if is_blank and events_in_force(store.read_entries(), filed=True):
        problems = [
            f"{fleet.events} is empty. To withdraw all its events, keep its row of headings"
        ]
    return events, problems


def _entry(kind: EntryKind, event: Event, author: str, filed: bool = False) -> Entry:
    owner, details = (event.turbine, event.component), {"event": event.kind, "filed": filed}
    return Entry(kind, author, *owner, event.time.astimezone(UTC), event.note or None, details)
