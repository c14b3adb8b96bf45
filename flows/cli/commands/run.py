"""`windcm run`: the daily flow, once."""

from enum import StrEnum
from typing import Annotated

import typer

from cm_core.errors import WindcmError
from flows.terminal import FleetFile, WorkspaceOption

Stage = StrEnum("Stage", "ingest features retrain score log tidy")


def run(
    fleet_file: FleetFile,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Let later data wait. For example 2026-01-31T12:00Z."),
    ] = None,
    stage: Annotated[Stage | None, typer.Option(help="Run only this stage.")] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Take new files to scores, alarms, MLflow and the report."""
    from cm_core.config import load_fleet
    from cm_core.entries.owner import check_owner
    from cm_core.readers import parse_time
    from cm_core.store import Store
    from flows.cli.foreground import load_flows, run_flow
    from flows.runtime import embedded

    fleet = load_fleet(fleet_file, workspace)
    if until is not None and stage in ("features", "log", "tidy"):
        raise WindcmError(f"--until does not apply to --stage {stage}, which takes what is stored")
    try:
        horizon = None if until is None else parse_time(until, fleet.timezone)
    except WindcmError as error:
        raise WindcmError(f"--until: {error}") from None
    check_owner(fleet, Store.create(fleet.workspace))
    name = stage or "daily"
    with embedded(fleet.workspace, meanwhile=lambda: load_flows(name)):
        complete = run_flow(fleet, name, horizon)
    raise typer.Exit(0 if complete else 1)
