"""`windcm model`: list the baselines, and overrule the choice among them."""

from itertools import groupby
from typing import Annotated, Any

import typer

from flows.terminal import FleetFile, JsonOption, WorkspaceOption, print_json, results, say, tell

Turbine = Annotated[str, typer.Argument(metavar="TURBINE")]
Component = Annotated[str, typer.Argument(metavar="COMPONENT")]
Version = Annotated[str, typer.Argument(metavar="MODEL_VERSION", help="As `scores` names it.")]
FIGURES = {"smallest_rise": "+.0%", "scatter": ".0%", "coverage": ".0%", "drift": "+.0%"}
HEADINGS = ("Version", "Took over", "Reason", "Warns at", "Scatter", "Covers", "Drift", "")


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="List the baselines, and pin one.", no_args_is_help=True)
    group.command("list")(list_models)
    group.command()(pin)
    group.command()(unpin)
    app.add_typer(group, name="model")


def list_models(
    fleet_file: FleetFile, as_json: JsonOption = False, workspace: WorkspaceOption = None
) -> None:
    """Show each component's baselines, oldest first, and why each took over."""
    from cm_core.config import load_fleet
    from cm_core.entries import models
    from cm_core.report.words import Clock
    from cm_core.store import Store
    from cm_core.studies.evaluation.tables import Sheet
    from flows.cli.fleet_table import UNLIMITED_WIDTH

    fleet = load_fleet(fleet_file, workspace)
    rows, clock = models.list_models(fleet, Store.open(fleet.workspace)), Clock.of(fleet)
    if as_json:
        print_json(rows)
        return
    if not results.is_terminal:
        results.width = UNLIMITED_WIDTH
    for name, own in groupby(rows, lambda row: f"{row['turbine']} {row['component']}"):
        cells = [(row["model_version"], clock.day(row["time"]), *_cells(row)) for row in own]
        results.print(Sheet(name, name, HEADINGS, cells))
        results.print()
    say(
        "`Warns at` is the smallest rise in level that gives a warning."
        if rows
        else "No baseline has been learned yet."
    )


def pin(
    fleet_file: FleetFile,
    turbine: Turbine,
    component: Component,
    version: Version,
    note: Annotated[str, typer.Option(help="Why. It is kept with the pin.")] = "",
    workspace: WorkspaceOption = None,
) -> None:
    """Have one baseline score from the next snapshot on. Retraining does not replace it."""
    from cm_core.config import load_fleet
    from cm_core.entries import models
    from cm_core.entries.owner import check_owner
    from cm_core.report.words import Clock
    from cm_core.store import Store

    fleet = load_fleet(fleet_file, workspace)
    check_owner(fleet, store := Store.open(fleet.workspace))
    with store.exclusive(tell):  # A run in progress would move the last snapshot.
        made = models.pin(fleet, store, turbine, component, version, note)
    say(
        f"Pinned: {made.version} scores {made.entry.turbine} {made.entry.component} after "
        f"{Clock.of(fleet).zoned(made.since)}. The next run makes it the champion in MLflow."
    )


def unpin(
    fleet_file: FleetFile, turbine: Turbine, component: Component, workspace: WorkspaceOption = None
) -> None:
    """Let retraining choose the baseline again, from the next snapshot on."""
    from cm_core.config import load_fleet
    from cm_core.entries import models
    from cm_core.entries.owner import check_owner
    from cm_core.store import Store

    fleet = load_fleet(fleet_file, workspace)
    check_owner(fleet, store := Store.open(fleet.workspace))
    with store.exclusive(tell):
        ended = models.unpin(fleet, store, turbine, component)
    name = f"{ended.entry.turbine} {ended.entry.component}"
    say(f"Unpinned {ended.version}. From its next snapshot on, retraining chooses for {name}.")


def _cells(row: dict[str, Any]) -> list[str]:
    figures = ["–" if row[key] is None else format(row[key], FIGURES[key]) for key in FIGURES]
    marks = ["champion"] * row["champion"] + [f"pinned by {row['pinned_by']}"] * row["pinned"]
    return [(row["reason"] or "").replace("_", " "), *figures, ", ".join(marks)]
