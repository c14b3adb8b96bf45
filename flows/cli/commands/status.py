"""`windcm status`: the fleet now, worst first."""

import typer

from cm_core.errors import StoreError
from flows.terminal import FleetFile, JsonOption, WorkspaceOption, print_json, results, tell


def register(app: typer.Typer) -> None:
    app.command()(status)


def status(
    fleet_file: FleetFile, as_json: JsonOption = False, workspace: WorkspaceOption = None
) -> None:
    """Show every component as of the last run, worst first."""
    from cm_core.config import load_fleet
    from cm_core.pipeline.corrections.notices import notices
    from cm_core.pipeline.recovery import open_losses, tell_losses
    from cm_core.store import Store
    from flows.cli.fleet_table import print_fleet, scored

    fleet = load_fleet(fleet_file, workspace)
    store = Store.open(fleet.workspace)
    found = scored(fleet, store)
    doubts = tell_losses(open_losses(fleet, store))
    try:
        doubts += [notice.text for notice in notices(fleet, store, remember=False)]
    except StoreError as error:  # A damaged file elsewhere must not hide the fleet's state.
        doubts.append(str(error))
    for doubt in doubts:
        tell(f"Warning: {doubt}")
    if as_json:
        print_json([finding.status for finding in found])
        return
    print_fleet(found)
    if rejected := {row["source_file"] for row in store.rejected.rows()}:
        results.print(f"Rejected files: {len(rejected):,}. The table `rejected` says why.")
