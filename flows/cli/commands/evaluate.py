"""`windcm evaluate`: a backtest of alarms and remaining life against the recorded events."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from cm_core.errors import ConfigError
from flows.terminal import FleetFile, JsonOption, WorkspaceOption, progress, results, tell

OutputOption = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="DIR", help="Also write a page with charts here."),
]
ThresholdsOption = Annotated[
    str,
    typer.Option(
        metavar="FACTORS",
        help="Score the history again with the alarm ratios times each of these, or none.",
    ),
]


def evaluate(
    fleet_file: FleetFile,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
    output: OutputOption = None,
    thresholds: ThresholdsOption = "0.5,0.7,1.5,2",
) -> None:
    """Backtest the alarms and remaining-life estimates against the recorded events."""
    from cm_core.config import load_fleet
    from cm_core.report.pages.studies.evaluation import write_evaluation
    from cm_core.store import Store
    from cm_core.studies import evaluation
    from cm_core.studies.evaluation.tables import sheets

    factors, fleet = _factors(thresholds), load_fleet(fleet_file, workspace)
    store = Store.open(fleet.workspace)
    found = evaluation.evaluate(fleet, store)
    with progress("Trying thresholds", len(factors)) as advance:
        found["thresholds"] = evaluation.try_thresholds(fleet, store, factors, lambda: advance(1))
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


def _factors(text: str) -> list[float]:
    """With 1 among them, so that the others have the fleet's own setting to be compared with."""
    if text.strip().lower() == "none":
        return []
    with suppress(ValueError):
        factors = {1.0, *map(float, text.split(","))}
        if all(0 < factor < math.inf for factor in factors):
            return sorted(factors)
    raise ConfigError(
        f"--thresholds: cannot use {text!r}; give factors above 0, such as 0.7,1.5, or none"
    )
