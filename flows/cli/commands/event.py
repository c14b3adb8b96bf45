"""`windcm event`: record what happened to a component, without editing the events file."""

from collections.abc import Collection
from datetime import UTC, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from cm_core.errors import WindcmError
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
    from cm_core.store import Store

    fleet = load_fleet(fleet_file, workspace)
    turbine = _known(turbine, fleet.turbines, "turbine of this fleet")
    component = _known(component, fleet.components(turbine), f"component of {turbine}")
    now = datetime.now(UTC).replace(microsecond=0)
    when = _parse(time, fleet) if time else now
    store = Store.open(fleet.workspace)
    row = {"turbine": turbine, "component": component, "time": when, "event": event.value}
    with store.lock("events"):
        same = (old for old in store.recorded_events.rows() if row.items() <= old.items())
        store.recorded_events.upsert([row | {"note": note or next(same, {}).get("note", "")}])
    effect = "once that time has come" if when > now else "at the next run"
    results.print(
        f"Recorded {event} of {turbine} {component} at {when.isoformat()}. It applies {effect}.",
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
    from cm_core.config.text import match_name
    from cm_core.store import Store

    fleet = load_fleet(fleet_file, workspace)
    store = Store.open(fleet.workspace)
    with store.lock("events"):
        rows = store.recorded_events.rows()
        # By the recorded names, since the fleet file may no longer have them.
        turbine = match_name(turbine, {row["turbine"] for row in rows}) or turbine
        component = match_name(component, {row["component"] for row in rows}) or component
        wanted = (turbine, component, event, _parse(time, fleet))
        kept = [r for r in rows if (r["turbine"], r["component"], r["event"], r["time"]) != wanted]
        if len(kept) == len(rows):
            raise WindcmError(
                f"no {event} of {turbine} {component} was recorded at {time}. See `windcm event "
                "list`; an event from the events file is removed by editing that file."
            )
        store.recorded_events.write(kept)
    results.print("Removed. The next run rescores without it.")


def list_events(
    fleet_file: FleetFile, as_json: JsonOption = False, workspace: WorkspaceOption = None
) -> None:
    """Show the events of the events file and the recorded ones, oldest first."""
    from cm_core.config import load_fleet
    from cm_core.readers import read_events
    from cm_core.store import Store

    fleet = load_fleet(fleet_file, workspace)
    store = Store(fleet.workspace)
    problems: list[str] = []
    try:
        filed = read_events(fleet, problems.append, store.former_names())
    except WindcmError as error:
        filed, problems = [], [str(error)]
    rows = [
        {"turbine": e.turbine, "component": e.component, "time": e.time, "event": e.kind}
        | {"note": e.note, "from": "file"}
        for e in filed
    ]
    rows += [row | {"from": "command"} for row in store.recorded_events.rows()]
    rows.sort(key=lambda row: str(row["time"]))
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


def _parse(time: str, fleet: "Fleet") -> datetime:
    from cm_core.readers import parse_time

    try:
        return parse_time(time, fleet.timezone)
    except WindcmError as error:
        raise WindcmError(f"--time: {error}") from None


def _known(written: str, names: Collection[str], what: str) -> str:
    from cm_core.config.text import match_name, suggest

    if name := match_name(written, names):
        return name
    raise WindcmError(f"{written!r} is no {what}; {suggest(written, names)}")
