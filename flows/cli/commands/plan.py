"""`windcm plan`: the failures to expect, the spares to order and the visits that are due."""

import io
import json
import sys
from enum import StrEnum
from typing import Annotated

import typer

from cm_core.errors import WindcmError
from flows.terminal import FleetFile, JsonOption, WorkspaceOption, plain, results


class PlanTable(StrEnum):
    FAILURES = "failures"
    PARTS = "parts"
    VISITS = "visits"


DaysOption = Annotated[int, typer.Option(min=1, max=9125, help="How far ahead to plan.")]
RiskOption = Annotated[
    float,
    typer.Option(
        min=0, max=1, help="The chance of failure that a visit may gain by waiting for its group."
    ),
]
CsvOption = Annotated[PlanTable | None, typer.Option(help="Print one table of the plan as CSV.")]


def plan(
    fleet_file: FleetFile,
    days: DaysOption = 365,
    added_risk: RiskOption = 0.05,
    as_json: JsonOption = False,
    csv: CsvOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Show the failures to expect, the spares to order and the visits that are due."""
    from cm_core.config import load_fleet
    from cm_core.planning import make_plan
    from cm_core.planning.tables import plan_sheets, write_csv
    from cm_core.report.findings import findings
    from cm_core.report.words import Clock
    from cm_core.store import Store
    from flows.cli.fleet_table import UNLIMITED_WIDTH

    if as_json and csv:
        raise WindcmError("give either --json or --csv, not both")
    fleet = load_fleet(fleet_file, workspace)
    store = Store.open(fleet.workspace)
    found = make_plan(fleet, store, findings(fleet, store), days, added_risk)
    if as_json:
        print(json.dumps(found, indent=2, default=plain))
    elif csv:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        write_csv(found, csv, sys.stdout)
    else:
        if not results.is_terminal:
            results.width = UNLIMITED_WIDTH
        for sheet in plan_sheets(found, Clock.of(fleet)):
            results.print(sheet, soft_wrap=isinstance(sheet, str))
            results.print()
