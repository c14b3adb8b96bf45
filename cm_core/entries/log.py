"""A component's log: every step of its alarms, with their notes, and its events."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from cm_core.config import Fleet
from cm_core.entries.events import EVENT_TITLES, KnownEvent, list_events
from cm_core.entries.names import find_component
from cm_core.records import EventKind, Row
from cm_core.report.news import look_of
from cm_core.report.words import LOOKS, Clock, closing, spaced
from cm_core.store import Store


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


def component_log(fleet: Fleet, store: Store, turbine: str, component: str) -> list[LogEntry]:
    """The newest entry comes first."""
    owner, clock = find_component(fleet, turbine, component), Clock.of(fleet)
    events, _ = list_events(fleet, store)
    entries = [_of_event(e) for e in events if (e.event.turbine, e.event.component) == owner]
    for alarm in store.alarms.rows():
        if (alarm["turbine"], alarm["component"]) == owner:
            entries += _of_alarm(alarm, clock)
    return sorted(entries, key=lambda entry: entry.time)[::-1]


def _of_event(known: KnownEvent) -> LogEntry:
    event = known.event
    text = "From the events file." if known.is_filed else ""
    if not known.is_applied:
        text = f"{text} No run has taken it up yet.".strip()
    return LogEntry(
        event.time,
        EVENT_TITLES[event.kind],
        "quiet",
        text,
        event.note,
        event=event.kind,
        can_be_taken_back=not known.is_filed,
    )


def _of_alarm(alarm: Row, clock: Clock) -> Iterator[LogEntry]:
    def step(column: str, title: str, tone: str, text: str, note: str = "") -> LogEntry:
        return LogEntry(alarm[column], title, tone, text, note, alarm["id"])

    name, look = f"Alarm {alarm['id']}", look_of(alarm)
    fault = f" Likely the {spaced(alarm['fault'])}." if alarm["fault"] else ""
    why = f"{clock.retold(alarm['reason'])}{fault}"
    still = "" if alarm["closed"] else ", and is still open"
    if alarm["escalated"] and alarm["escalated"] > alarm["opened"]:
        yield step("opened", LOOKS["warning"].word, LOOKS["warning"].tone, f"{name} opened.")
        yield step("escalated", look.word, look.tone, f"{name} worsened{still}. {why}")
    else:
        yield step("opened", look.word, look.tone, f"{name} opened{still}. {why}")
    if alarm["acknowledged"]:
        yield step("acknowledged", "Acknowledged", "quiet", f"{name}.", alarm["note"] or "")
    if alarm["closed"]:
        yield step("closed", "Closed", "good", f"{name}: {closing(alarm['closed_by'])}.")
