"""`windcm verify`: check that a workspace holds all that it should, and mend it."""

import os
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from flows.terminal import FleetFile, WorkspaceOption, YesOption, ask, results, say, tell

if TYPE_CHECKING:
    from cm_core.config import Fleet
    from cm_core.store import Store


def verify(
    fleet_file: FleetFile,
    repair: Annotated[
        bool, typer.Option("--repair", help="Rebuild what is missing or damaged.")
    ] = False,
    accept: Annotated[
        bool,
        typer.Option("--accept", help="Repair, then go on without what cannot be rebuilt."),
    ] = False,
    yes: YesOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Check that no file of the workspace is missing or damaged."""

    from cm_core.config import load_fleet
    from cm_core.pipeline.corrections.notices import notices
    from cm_core.pipeline.recovery import open_losses, tell_losses
    from cm_core.store import Store
    from tasks.databases import check_mlflow_file

    fleet = load_fleet(fleet_file, workspace)
    store, failures = Store.open(fleet.workspace), []
    # A backup may be read-only, and then no run can be writing to it either.
    with store.exclusive(tell) if os.access(store.folder, os.W_OK) else nullcontext():
        is_whole = _show_defects(store)
        if (repair or accept) and (not is_whole or open_losses(store)):
            failures = _repair(fleet)
            is_whole = _show_defects(store)
    if not is_whole:
        results.print("`windcm verify --repair` rebuilds what it can.")
        raise typer.Exit(1)
    if accept:
        failures = _accept(fleet, store, yes, failures)
    for notice in notices(fleet, store, remember=False):
        tell(f"Warning: {notice.text}", style="yellow")
    failures = list(dict.fromkeys((*tell_losses(open_losses(store)), *failures)))
    failures += check_mlflow_file(store.folder)
    for failure in failures:
        tell(f"Failed: {failure}", style="red")
    if failures:
        raise typer.Exit(1)
    results.print("The workspace holds all that it should.")


def _show_defects(store: "Store") -> bool:
    """Print what is wrong, and say whether nothing is."""
    from cm_core.pipeline import recovery

    defects = recovery.verify(store)
    for defect in defects:
        say(f"{defect}.")
    return not defects


def _repair(fleet: "Fleet") -> list[str]:
    from cm_core.pipeline.catch_up import repair
    from cm_core.store import Store
    from flows.runtime.compiling import compile_once

    compile_once()
    tell("Rebuilding")
    return repair(fleet, Store.create(fleet.workspace))


def _accept(fleet: "Fleet", store: "Store", yes: bool, failures: list[str]) -> list[str]:
    """Returns what has still failed. The workspace is not held while the user thinks."""
    from cm_core.pipeline.corrections.notices import accept_notices, notices
    from cm_core.pipeline.recovery import accept_losses, open_losses, tell_losses

    losses, noticed = open_losses(store), notices(fleet, store, remember=False)
    if not (losses or noticed):
        return failures
    for text in (*tell_losses(losses, with_cure=False), *(notice.finding for notice in noticed)):
        say(text)
    stopped = {loss.turbine for loss in losses if loss.stops_scoring}
    for alarm in store.alarms.rows():
        if not alarm["closed"] and stopped & {alarm["turbine"], ""}:
            say(
                f"The open {alarm['kind']} alarm of {alarm['turbine']} {alarm['component']} is "
                "withdrawn if the history that is left does not raise it."
            )
    ask("Accept this, and stop reporting it?", yes)
    with store.exclusive(tell):
        accept_losses(store, losses)
        accept_notices(store, noticed)
        return _repair(fleet) if losses else failures
