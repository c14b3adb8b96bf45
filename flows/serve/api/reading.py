"""The routes that change nothing."""

from datetime import UTC, datetime
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Query, Request

from cm_core.config import Fleet
from cm_core.entries import consequences
from cm_core.entries.alarms import find_alarm, list_alarms
from cm_core.entries.events import EVENT_TITLES, find_recorded, list_events, new_event
from cm_core.entries.log import LogEntry, component_log
from cm_core.entries.names import find_component, find_turbine
from cm_core.errors import WindcmError
from cm_core.records import Event, Row
from cm_core.report.findings import findings
from cm_core.store import month_of
from flows.serve.api import bodies
from flows.serve.api.context import TheFleet, TheRole, TheStore, time_of
from flows.serve.guard import Role
from flows.serve.run_requests import RunRequests

MOST_SCORES = 10_000

router = APIRouter(tags=["Read"])


@router.get("/fleet")
def get_fleet(
    request: Request, fleet: TheFleet, store: TheStore, role: TheRole
) -> bodies.FleetOverview:
    """The components with their pages, worst first, and what this login may do."""
    links = request.app.state.mlflow_pages.links_for(request)
    components = [
        bodies.ComponentSummary(
            turbine=each.turbine,
            component=each.component,
            name=each.name,
            shown_as=each.look.word,
            page=each.page,
            mlflow_run=links and links.run(each.turbine, each.component),
            mlflow_champion=links and links.champion(each.turbine, each.component),
        )
        for each in findings(fleet, store)
    ]
    return bodies.FleetOverview(
        name=fleet.name,
        timezone=fleet.zone.key,
        now=datetime.now(UTC),
        may_record=role >= Role.TECHNICIAN,
        event_titles=EVENT_TITLES,
        mlflow_comparison=links and links.comparison(),
        components=components,
    )


@router.get("/status", response_model=list[bodies.StatusRow])
def get_status(
    fleet: TheFleet, store: TheStore, turbine: str | None = None, component: str | None = None
) -> list[Row]:
    """Every component as of the last run, worst first, as `windcm status --json` gives it."""
    found = findings(fleet, store) if store.status.rows() else []
    return _only([finding.row for finding in found], fleet, turbine, component)


@router.get("/alarms", response_model=list[bodies.AlarmsRow])
def get_alarms(
    fleet: TheFleet,
    store: TheStore,
    turbine: str | None = None,
    component: str | None = None,
    closed_too: Annotated[bool, Query(alias="all", description="Closed alarms too.")] = False,
) -> list[Row]:
    """The open alarms, oldest first."""
    return _only(list_alarms(store, closed_too), fleet, turbine, component)


@router.get("/scores", response_model=list[bodies.ScoresRow])
def get_scores(
    fleet: TheFleet,
    store: TheStore,
    turbine: str,
    component: str,
    after: Annotated[str | None, Query(description=bodies.TIME_HELP)] = None,
    limit: Annotated[int, Query(ge=1, le=MOST_SCORES)] = 1000,
) -> list[Row]:
    """A component's scores, oldest first. For the next page, pass the last `time` as `after`."""
    turbine, component = find_component(fleet, turbine, component)
    start = time_of(after, fleet, "after") if after else None
    rows = (
        row
        for month in store.scores.months(turbine)
        if start is None or month >= month_of(start)
        for row in store.scores.part(turbine, month).rows()
        if row["component"] == component and (start is None or row["time"] > start)
    )
    return list(islice(rows, limit))


@router.get("/events", response_model=list[bodies.EventRow])
def get_events(
    fleet: TheFleet, store: TheStore, turbine: str | None = None, component: str | None = None
) -> list[Row]:
    """The events of the events file and the recorded ones, oldest first."""
    known, _ = list_events(fleet, store)
    rows = [each.row() | {"applied": each.is_applied} for each in known]
    return _only(rows, fleet, turbine, component)


@router.get("/log")
def get_log(fleet: TheFleet, store: TheStore, turbine: str, component: str) -> list[LogEntry]:
    """A component's alarms, notes and events, newest first."""
    return component_log(fleet, store, turbine, component)


@router.get("/alarms/{alarm_id}/consequences")
def preview_acknowledgement(store: TheStore, alarm_id: str) -> bodies.Consequences:
    """What would follow if this alarm were acknowledged."""
    return bodies.Consequences(sentences=consequences.of_acknowledging(find_alarm(store, alarm_id)))


@router.get("/events/consequences")
def preview_event(
    fleet: TheFleet, store: TheStore, plan: Annotated[bodies.EventPlan, Query()]
) -> bodies.Consequences:
    """What would follow if this event were recorded, or taken back."""
    time = time_of(plan.time, fleet) if plan.time else None
    if not plan.take_back:
        event = new_event(fleet, plan.turbine, plan.component, plan.event, time)
        return bodies.Consequences(sentences=consequences.of_recording(fleet, store, event))
    if time is None:
        raise WindcmError("time: give the time of the event that is to be taken back.")
    event = find_recorded(store, Event(time, plan.turbine, plan.component, plan.event))
    return bodies.Consequences(sentences=consequences.of_taking_back(fleet, store, event))


@router.get("/run")
def get_run(store: TheStore) -> bodies.RunProgress:
    """Whether the status and the report already show what has been entered here."""
    requests = RunRequests(store)
    return bodies.RunProgress(waiting=bool(requests.waiting()), problem=requests.problem())


def _only(rows: list[Row], fleet: Fleet, turbine: str | None, component: str | None) -> list[Row]:
    """A name that the fleet lacks is an error, since an empty list would read as all is well."""
    if turbine is None:
        if component is not None:
            raise WindcmError("component: name its turbine too.")
        return rows
    if component is None:
        name = find_turbine(fleet, turbine)
        return [row for row in rows if row["turbine"] == name]
    owner = find_component(fleet, turbine, component)
    return [row for row in rows if (row["turbine"], row["component"]) == owner]
