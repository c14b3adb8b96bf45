"""`windcm status`: the fleet now, worst first."""

from flows.terminal import FleetFile, JsonOption, WorkspaceOption, print_json, results, tell


def status(
    fleet_file: FleetFile, as_json: JsonOption = False, workspace: WorkspaceOption = None
) -> None:
    """Show every component as of the last run, worst first."""
    from cm_core.config import load_fleet
    from cm_core.pipeline.doubts import doubts
    from cm_core.store import Store
    from flows.cli.fleet_table import print_fleet, scored

    fleet = load_fleet(fleet_file, workspace)
    store = Store.open(fleet.workspace)
    found = scored(fleet, store)
    for doubt in doubts(fleet, store):
        tell(f"Warning: {doubt}")
    if as_json:
        print_json([finding.row for finding in found])
        return
    print_fleet(found)
    if rejected := {row["source_file"] for row in store.rejected.rows()}:
        results.print(f"Rejected files: {len(rejected):,}. The table `rejected` says why.")
