"""What an entry will lead to, in sentences for whoever is about to make it.

They are read off the table of transitions, a column at a time, so they change with it.
"""

from collections.abc import Iterator
from datetime import UTC, datetime

from cm_core.config import Fleet
from cm_core.entries.events import EVENT_TITLES
from cm_core.health.state.states import RAISED
from cm_core.health.state.transitions import TRANSITIONS, Transition
from cm_core.records import Event, Row
from cm_core.report.words import ALARM_KINDS, LOOKS, Clock, spaced
from cm_core.store import Store

BASELINE = {
    "discarded": "Its baseline is dropped, and a new one is learned from the next snapshots.",
    "relearned": "A new baseline is learned from the next snapshots. Damage that was seen "
    "so far is carried over.",
    "accepted": "Its vibration at that time counts as healthy from then on, and so would any "
    "damage that the inspection missed.",
}
LIFE = {
    "failed": "It is shown as Failed, and no data is expected of it, until it is replaced. "
    "Estimates of remaining life learn from this failure.",
    "renewed": "A new life begins, without the old bearing's damage or remaining life.",
    "sound": "Its estimate of remaining life, if it has one, is dropped.",
}
NEIGHBOURS = {
    "included": "The same happens to what shares its sensors: {}.",
    "relieved": "What shares its sensors may only have heard this bearing, and can clear soon: {}.",
}
UNCHANGED = "It goes into the log, and changes no state, alarm or baseline."


def of_acknowledging(alarm: Row) -> list[str]:
    seen = "Everyone who opens the report sees the acknowledgement and its note."
    if alarm["closed"]:
        return [seen]
    closers = " or ".join(
        f"“{title}”"
        for kind, title in EVENT_TITLES.items()
        if alarm["kind"] in TRANSITIONS[kind].closes
    )
    return [seen, f"{_named(alarm)} stays open until its cause is gone, or {closers} is recorded."]


def of_recording(fleet: Fleet, store: Store, event: Event) -> list[str]:
    transition, clock = TRANSITIONS[event.kind], Clock.of(fleet)
    if transition == Transition():
        return [UNCHANGED]
    status = next(iter(_own(store.status.rows(), event)), {})
    last_snapshot = status.get("last_snapshot")
    is_back_dated = bool(last_snapshot and last_snapshot > event.time)
    said = [
        *(() if is_back_dated else _state(transition, status)),
        *_alarms(transition, _own(store.alarms.rows(), event), event.time, clock),
        BASELINE.get(transition.baseline or ""),
        LIFE.get(transition.life or ""),
    ]
    if transition.life == "renewed" and not status.get("failed"):
        said.append("The old one counts as replaced in time, unless its failure is recorded too.")
    if transition.neighbours and (names := _neighbours(fleet, event)):
        said.append(NEIGHBOURS[transition.neighbours].format(names))
    if is_back_dated:
        said.append(
            f"The snapshots after {clock.zoned(event.time)} are judged again, and decide its state."
        )
    if event.time > datetime.now(UTC):
        said.insert(0, f"Nothing changes before {clock.zoned(event.time)}, which is still to come.")
    return list(filter(None, said))


def of_taking_back(fleet: Fleet, store: Store, event: Event) -> list[str]:
    transition, clock = TRANSITIONS[event.kind], Clock.of(fleet)
    said = ["The event and its note stay in the log, marked as taken back."]
    if transition == Transition():
        return said
    said.append(f"All since {clock.zoned(event.time)} is judged again as if it had not happened.")
    said += [
        f"{_named(alarm, clock)} opens again, unless something since has ended it."
        for alarm in _own(store.alarms.rows(), event)
        if (alarm["closed"], alarm["closed_by"]) == (event.time, event.kind)
    ]
    if transition.baseline:
        said.append("The baseline from before the event applies again.")
    if transition.life == "failed":
        said.append("Estimates of remaining life no longer learn from this failure.")
    return said


def _state(transition: Transition, status: Row) -> Iterator[str]:
    state = status.get("state")
    if status.get("failed") and transition.life not in ("renewed", "failed"):
        yield "It is still shown as Failed, until it is replaced or the failure is taken back."
    elif transition.state == "held":
        if state in ("warning", "alarm"):
            yield f"Its state stays {LOOKS[state].word}, and can no longer clear by itself."
    elif transition.state and (transition.renews_baseline or state in RAISED):
        yield f"Its state becomes {LOOKS[transition.state].word}."


def _alarms(
    transition: Transition, alarms: list[Row], time: datetime, clock: Clock
) -> Iterator[str]:
    for alarm in (alarm for alarm in alarms if not alarm["closed"]):
        if alarm["kind"] not in transition.closes:
            yield f"{_named(alarm, clock)} is not closed by this."
        elif alarm["opened"] <= time:
            yield f"{_named(alarm, clock)} closes."
        else:
            yield f"{_named(alarm, clock)} opened after this time, so it may stay open."


def _named(alarm: Row, clock: Clock | None = None) -> str:
    name = f"The {ALARM_KINDS[alarm['kind']].lower().replace(' ', '-')} alarm"
    return f"{name} of {clock.day(alarm['opened'])}" if clock else name


def _neighbours(fleet: Fleet, event: Event) -> str:
    parts = fleet.components(event.turbine)
    channels = set(parts[event.component].channels)
    sharing = (name for name, part in parts.items() if channels & set(part.channels))
    return ", ".join(spaced(name) for name in sharing if name != event.component)


def _own(rows: list[Row], event: Event) -> list[Row]:
    owner = (event.turbine, event.component)
    return [row for row in rows if (row["turbine"], row["component"]) == owner]
