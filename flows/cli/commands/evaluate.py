"""`windcm evaluate`: a backtest of alarms and remaining life against the recorded events."""

import json
from pathlib import Path
from typing import Annotated

import typer

from flows.terminal import FleetFile, JsonOption, WorkspaceOption, results, tell

OutputOption = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="DIR", help="Also write a page with charts here."),
]


def evaluate(
    fleet_file: FleetFile,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
    output: OutputOption = None,
) -> None:
    """Backtest the alarms and remaining-life estimates against the recorded events."""
    from cm_core.config import load_fleet
    from cm_core.report.pages.studies.evaluation import write_evaluation
    from cm_core.store import Store
    from cm_core.studies import evaluation
    from cm_core.studies.evaluation.tables import sheets

    fleet = load_fleet(fleet_file, workspace)
    found = evaluation.evaluate(fleet, Store.open(fleet.workspace))
    if as_json:
        print(json.dumps(found, indent=2, allow_nan=False))
    else:
        for sheet in sheets(found):
            results.print(sheet)
            results.print()
    if output:
        tell(f"The page is {write_evaluation(fleet, found, output)}")
    elif not as_json:
        tell("With --output DIR, these figures and their charts are written as a page.")


def register(app: typer.Typer) -> None:
    app.command()(evaluate)
