"""`windcm challenge`: other settings beside today's, over the history."""

import json
from pathlib import Path
from typing import Annotated

import typer

from cm_core.errors import WindcmError
from flows.terminal import FleetFile, JsonOption, WorkspaceOption, progress, results, say, tell

SettingsFile = Annotated[
    Path, typer.Argument(metavar="SETTINGS", help="Keys of the fleet file, to be laid over it.")
]


def challenge(
    fleet_file: FleetFile,
    settings_file: SettingsFile,
    as_json: JsonOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Score the history under other settings, and compare its alarms. No table changes."""
    from cm_core.config import load_fleet
    from cm_core.config.overlay import load_challenger
    from cm_core.entries.owner import check_owner
    from cm_core.report.words import Clock
    from cm_core.store import Store
    from cm_core.studies import evaluation
    from cm_core.studies.evaluation.challenge_tables import conclusion, sheets
    from tasks.mlflow.challenge import log_challenge

    fleet = load_fleet(fleet_file, workspace)
    changed, settings = load_challenger(fleet, settings_file)
    store = Store.open(fleet.workspace)
    check_owner(fleet, store)
    with store.exclusive(tell), progress("Scoring the history"):
        found = evaluation.challenge(fleet, changed, store)
    if as_json:
        print(json.dumps(found, indent=2, allow_nan=False))
    else:
        for sheet in sheets(found, Clock.of(fleet)):
            results.print(sheet)
            results.print()
        say(conclusion(found))
    try:
        runs = log_challenge(fleet, changed, settings_file.name, settings, found)
    except WindcmError as error:
        tell(f"Error: {error}")
        raise typer.Exit(1) from None
    tell(f"In MLflow, the challenger is run {runs['challenger']}, beside {runs['champion']}.")
