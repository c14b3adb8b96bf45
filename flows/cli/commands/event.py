"""`windcm event`: record what happened to a component, without editing the events file."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from cm_core.errors import NotFoundError, WindcmError
from flows.terminal import (
    FleetFile,
    JsonOption,
    WorkspaceOption,
    messages,
    plain,
    print_json,
    results,
)

if TYPE_CHECKING:
    from cm_core.config import Fleet
    from cm_core.store import Store


class Kind(StrEnum):
    failure = "failure"
    replacement = "replacement"
    maintenance = "maintenance"
    sensor_change = "sensor_change"
    false_alarm = "false_alarm"


Turbine = Annotated[str, typer.Argument(metavar="TURBINE")]
Component = Annotated[str, typer.Argument(metavar="COMPONENT")]
What = Annotated[Kind, typer.Argument(metavar="EVENT", help=", ".join(Kind))]
TIME_HELP = "When it happened, such as 2026-01-31T14:00; in the fleet's zone unless it has one."


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Record failures, replacements and other events.", no_args_is_help=True
    )
    group.command()(add)
    group.command("list")(list_events)
    group.command()(remove)
    app.add_typer(group, name="event")


def add(
    fleet_file: FleetFile,
    turbine: Turbine,
    component: Component,
    event: What,
    time: Annotated[str | None, typer.Option(help=TIME_HELP, show_default="now")] = None,
    note: Annotated[str, typer.Option(help="What was found or done.")] = "",
    workspace: WorkspaceOption = None,
) -> None:
    """Record an event. The next run rescores from its time on."""
    from cm_core.config import load_fleet
    from cm_core.entries.events import new_event, record_event

    fleet = load_fleet(fleet_file, workspace)
    when = _parse(time, fleet) if time else None
    new = new_event(fleet, turbine, component, event.value, when, note)
    record_event(_own_store(fleet), new)
    effect = "once that time has come" if new.time > datetime.now(UTC) else "at the next run"
    results.print(
        f"Recorded {event} of {new.turbine} {new.component} at {new.time.isoformat()}. "
        f"It applies {effect}.",
        soft_wrap=True,
    )


def remove(
    fleet_file: FleetFile,
    turbine: Turbine,
    component: Component,
    event: What,
    time: Annotated[str, typer.Option(help="Its time, as `windcm event list` shows it.")],
    workspace: WorkspaceOption = None,
) -> None:
    """Take back an event that was recorded by mistake."""
    from cm_core.config import load_fleet
    from cm_core.entries.events import take_back_event
    from cm_core.records import Event

    fleet = load_fleet(fleet_file, workspace)
    wanted = Event(_parse(time, fleet), turbine, component, event.value)
    try:
        take_back_event(_own_store(fleet), wanted)
    except NotFoundError as error:
        raise NotFoundError(f"{error} See `windcm event list`.") from None
    results.print("Taken back. The next run rescores without it.")


def list_events(
    fleet_file: FleetFile, as_json: JsonOption = False, workspace: WorkspaceOption = None
) -> None:
    """Show the events of the events file and the recorded ones, oldest first."""
    from cm_core.config import load_fleet
    from cm_core.entries import events
    from cm_core.store import Store

    fleet = load_fleet(fleet_file, workspace)
    known, problems = events.list_events(fleet, Store(fleet.workspace))
    rows = [each.row() for each in known]
    if as_json:
        print_json(rows)
    elif not rows:
        results.print("No events.")
    else:
        columns = ("time", "turbine", "component", "event", "from", "note")
        table = Table(box=None, pad_edge=False)
        for column in columns:
            table.add_column(column.capitalize(), no_wrap=column == "time", overflow="fold")
        for row in rows:
            table.add_row(*(str(plain(row[column]) or "") for column in columns))
        results.print(table)
    if problems:
        messages.print("\n".join(problems), soft_wrap=True)
        raise typer.Exit(1)


def _own_store(fleet: "Fleet") -> "Store":
    from cm_core.entries.owner import check_owner
    from cm_core.store import Store

    check_owner(fleet, store := Store.open(fleet.workspace))
    return store


def _parse(time: str, fleet: "Fleet") -> datetime:
    from cm_core.readers import parse_time

    try:
        return parse_time(time, fleet.timezone)
    except WindcmError as error:
        raise WindcmError(f"--time: {error}") from None
