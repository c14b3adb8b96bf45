"""A component's log: every step of its alarms, with their notes, and its events."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from cm_core.config import Fleet
from cm_core.entries.alarms import acknowledgements
from cm_core.entries.events import EVENT_TITLES, KnownEvent, list_events, standing_entries
from cm_core.entries.names import find_component
from cm_core.records import EventKind, Row
from cm_core.report.news import look_of
from cm_core.report.words import LOOKS, Clock, closing, spaced
from cm_core.store import Store
from cm_core.store.entry_log import Entry


@dataclass(frozen=True)
class LogEntry:
    """One line of a component's log. It belongs either to an alarm or to an event."""

    time: datetime
    title: str
    tone: str
    """The class that gives it its colour in the report."""
    text: str
    note: str = ""
    alarm: str | None = None
    event: EventKind | None = None
    can_be_taken_back: bool = False
    author: str | None = None
    """The login or the user who entered it, or the events file."""


def component_log(fleet: Fleet, store: Store, turbine: str, component: str) -> list[LogEntry]:
    """The newest entry comes first."""
    owner, clock = find_component(fleet, turbine, component), Clock.of(fleet)
    record, lines = store.read_entries(), []
    recorded, seen = standing_entries(record, filed=False), acknowledgements(record)
    for known in list_events(fleet, store)[0]:
        if (known.event.turbine, known.event.component) == owner:
            lines.append(_of_event(known, recorded.get(known.event, []), clock))
    taken_back = (x for x in record.of("take_back") if (x.turbine, x.component) == owner)
    lines += [_of_take_back(entry, clock) for entry in taken_back]
    for alarm in store.alarms.rows():
        if (alarm["turbine"], alarm["component"]) == owner:
            lines += _of_alarm(alarm, seen.get(alarm["id"], []), clock)
    return sorted(lines, key=lambda line: line.time)[::-1]


def _of_event(known: KnownEvent, entries: list[Entry], clock: Clock) -> LogEntry:
    event, signed = known.event, [] if known.is_filed else [x for x in entries if x.author]
    said = ["From the events file."] * known.is_filed
    said += [f"Entered by {entry.author} on {clock.minute(entry.stored)}." for entry in signed]
    said += ["No run has taken it up yet."] * (not known.is_applied)
    return LogEntry(
        event.time,
        EVENT_TITLES[event.kind],
        "quiet",
        " ".join(said),
        event.note,
        event=event.kind,
        can_be_taken_back=not known.is_filed,
        author=signed[0].author if signed else None,
    )


def _of_take_back(entry: Entry, clock: Clock) -> LogEntry:
    assert entry.time
    what = f"“{EVENT_TITLES[entry.details['event']]}” on {clock.minute(entry.time)}"
    how = (
        "has left the events file"
        if entry.details["filed"]
        else f"was taken back by {entry.author}"
    )
    text = f"{what} {how}."
    return LogEntry(
        entry.stored, "Taken back", "quiet", text, entry.note or "", author=entry.author
    )


def _of_alarm(alarm: Row, seen: list[Entry], clock: Clock) -> Iterator[LogEntry]:
    def step(column: str, title: str, tone: str, text: str) -> LogEntry:
        return LogEntry(alarm[column], title, tone, text, alarm=alarm["id"])

    name, look = f"Alarm {alarm['id']}", look_of(alarm)
    fault = f" Likely the {spaced(alarm['fault'])}." if alarm["fault"] else ""
    why = f"{clock.retold(alarm['reason'])}{fault}"
    still = "" if alarm["closed"] else ", and is still open"
    if alarm["escalated"] and alarm["escalated"] > alarm["opened"]:
        yield step("opened", LOOKS["warning"].word, LOOKS["warning"].tone, f"{name} opened.")
        yield step("escalated", look.word, look.tone, f"{name} worsened{still}. {why}")
    else:
        yield step("opened", look.word, look.tone, f"{name} opened{still}. {why}")
    for entry in seen:
        text, time = f"{name}, by {entry.author}." if entry.author else f"{name}.", entry.time
        note, author = entry.note or "", entry.author
        yield LogEntry(
            time or entry.stored, "Acknowledged", "quiet", text, note, alarm["id"], author=author
        )
    if alarm["closed"]:
        yield step("closed", "Closed", "good", f"{name}: {closing(alarm['closed_by'])}.")
