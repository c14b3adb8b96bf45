"""The routes that make an entry. Each asks for a run, which brings the state up to date."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query

from cm_core.entries import alarms, events
from cm_core.records import Event, Row
from flows.serve.api import bodies
from flows.serve.api.context import TheAuthor, TheFleet, TheStore, may_record, time_of
from flows.serve.run_requests import RunRequests

router = APIRouter(tags=["Write"])


@router.post("/alarms/{alarm_id}/acknowledgement", response_model=bodies.AlarmsRow)
def acknowledge(
    store: TheStore, author: TheAuthor, alarm_id: str, body: bodies.Acknowledgement
) -> Row:
    """Acknowledge an alarm, and add a note to its earlier ones. It stays open.

    A request that is sent again within a minute changes nothing.
    """
    if alarms.was_just_entered(store, alarm_id, body.note, author):
        return alarms.find_alarm(store, alarm_id)
    alarm = alarms.acknowledge(store, alarm_id, body.note, author)
    RunRequests(store).ask()
    return alarm


@router.post(
    "/events", status_code=201, response_model=bodies.EventRow, dependencies=[Depends(may_record)]
)
def record_event(fleet: TheFleet, store: TheStore, author: TheAuthor, body: bodies.NewEvent) -> Row:
    """Record an event. With its `time` given, a repeat of the request changes nothing."""
    time = None if body.time is None else time_of(body.time, fleet)
    event = events.new_event(fleet, body.turbine, body.component, body.event, time, body.note)
    known = events.KnownEvent(
        events.record_event(store, event, author),
        is_filed=False,
        is_applied=event in store.event_list({event.turbine}),
    )
    RunRequests(store).ask()
    return known.row() | {"applied": known.is_applied}


@router.delete("/events", status_code=204, dependencies=[Depends(may_record)])
def take_back_event(
    fleet: TheFleet, store: TheStore, author: TheAuthor, key: Annotated[bodies.EventKey, Query()]
) -> None:
    """Take back an event that was recorded by mistake."""
    wanted = Event(time_of(key.time, fleet), key.turbine, key.component, key.event)
    events.take_back_event(store, wanted, author)
    RunRequests(store).ask()
