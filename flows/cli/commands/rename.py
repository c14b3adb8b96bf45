"""`windcm rename`: carry a history over to a new name in the fleet file."""

from enum import StrEnum
from typing import Annotated, cast

import typer

from flows.terminal import FleetFile, WorkspaceOption, results, say, tell


class Named(StrEnum):
    turbine = "turbine"
    component = "component"
    channel = "channel"
    fleet = "fleet"


def rename(
    fleet_file: FleetFile,
    kind: Annotated[Named, typer.Argument(metavar="KIND", help=", ".join(Named))],
    old: Annotated[str, typer.Argument(metavar="OLD", help="Its name in the stored data.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="Its name in the fleet file now.")],
    workspace: WorkspaceOption = None,
) -> None:
    """Move history, events and alarms to a name that you have changed in the fleet file."""
    from cm_core.config import load_fleet
    from cm_core.config.text import listing
    from cm_core.entries.owner import take_over
    from cm_core.pipeline.corrections import rename as renaming
    from cm_core.pipeline.recovery import checked
    from cm_core.store import Store

    fleet = load_fleet(fleet_file, workspace)
    if kind == "fleet":
        take_over(fleet, Store.open(fleet.workspace), old, new)
        say(f"The workspace of {old} now belongs to {new} of {fleet.file.name}.")
        return
    what = cast(renaming.NameKind, kind.value)
    turbines = renaming.plan_rename(fleet, Store.open(fleet.workspace), what, old, new)
    with checked(fleet, tell) as store:
        renaming.rename(fleet, store, what, old, new)
    where = "" if kind == "turbine" else f" of {listing(turbines)}"
    say(f"The {kind} {old}{where} is now {new}, with its history, events and alarms.")
    if kind != "component":
        results.print("New source files must use the new name.")
