"""`windcm evaluate`: a backtest of alarms and remaining life against the recorded events."""

import json

import typer

from flows.terminal import FleetFile, JsonOption, WorkspaceOption, results


def evaluate(
    fleet_file: FleetFile, workspace: WorkspaceOption = None, as_json: JsonOption = False
) -> None:
    """Backtest the alarms and remaining-life estimates against the recorded events."""
    from cm_core.config import load_fleet
    from cm_core.store import Store
    from cm_core.studies import evaluation
    from cm_core.studies.evaluation.tables import sections

    fleet = load_fleet(fleet_file, workspace)
    found = evaluation.evaluate(fleet, Store.open(fleet.workspace))
    if as_json:
        print(json.dumps(found, indent=2, allow_nan=False))
        return
    for section in sections(found):
        results.print(section)
        results.print()


def register(app: typer.Typer) -> None:
    app.command()(evaluate)
