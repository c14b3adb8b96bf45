"""`windcm alarm`: list alarms, and acknowledge them."""

from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from cm_core.errors import NotFoundError
from flows.terminal import FleetFile, JsonOption, WorkspaceOption, print_json, results


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="List alarms, and acknowledge them.", no_args_is_help=True)
    group.command("list")(list_alarms)
    group.command()(ack)
    app.add_typer(group, name="alarm")


def list_alarms(
    fleet_file: FleetFile,
    closed_too: Annotated[bool, typer.Option("--all", help="Show closed alarms too.")] = False,
    as_json: JsonOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Show the open alarms, oldest first."""
    from cm_core.config import load_fleet
    from cm_core.entries import alarms
    from cm_core.store import Store

    fleet = load_fleet(fleet_file, workspace)
    rows = alarms.list_alarms(Store.open(fleet.workspace), closed_too)
    if as_json:
        print_json(rows)
    elif rows:
        results.print("\n\n".join(_describe(row, fleet.zone) for row in rows), soft_wrap=True)
    else:
        results.print("No alarms." if closed_too else "No open alarms.")


def ack(
    fleet_file: FleetFile,
    alarm_id: Annotated[str, typer.Argument(metavar="ID", help="From `windcm alarm list`.")],
    note: Annotated[str, typer.Option(help="What was decided. It is added to earlier notes.")] = "",
    workspace: WorkspaceOption = None,
) -> None:
    """Acknowledge an alarm. It stays open until an event or recovery closes it."""
    from cm_core.config import load_fleet
    from cm_core.entries.alarms import acknowledge
    from cm_core.entries.owner import check_owner
    from cm_core.store import Store

    fleet = load_fleet(fleet_file, workspace)
    check_owner(fleet, store := Store.open(fleet.workspace))
    try:
        alarm = acknowledge(store, alarm_id, note)
    except NotFoundError as error:
        raise NotFoundError(f"{error} See `windcm alarm list {fleet_file} --all`.") from None
    results.print(f"Acknowledged: {alarm['kind']} of {alarm['turbine']} {alarm['component']}.")


def _describe(alarm: dict[str, Any], zone: ZoneInfo) -> str:
    def when(column: str) -> str:
        return f"{column} {alarm[column].astimezone(zone):%Y-%m-%d %H:%M %Z}"

    fault = f", {alarm['fault']}" if alarm["fault"] else ""
    times = [when(key) for key in ("opened", "escalated", "acknowledged", "closed") if alarm[key]]
    lines = [
        f"{alarm['id']}  {alarm['turbine']} {alarm['component']}: "
        f"{alarm['kind']} ({alarm['severity']}{fault})",
        ", ".join(times) + (f" ({alarm['closed_by']})" if alarm["closed"] else ""),
        f"When it {'escalated' if alarm['escalated'] else 'opened'}: {alarm['reason']}",
        *(f"Note: {line}" for line in (alarm["note"] or "").splitlines()),
    ]
    return "\n  ".join(lines)
