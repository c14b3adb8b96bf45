"""`windcm report`: the report on demand."""

from pathlib import Path
from typing import Annotated

import typer

from flows.terminal import FleetFile, WorkspaceOption, messages, say, tell

OutputOption = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="DIR", help="Write here, not in the workspace."),
]


def report(
    fleet_file: FleetFile, output: OutputOption = None, workspace: WorkspaceOption = None
) -> None:
    """Write the report from the last run's tables, and print the path of its index.html."""
    from rich.progress import Progress

    from cm_core.config import load_fleet
    from cm_core.report.site import write_site
    from flows.runtime.compiling import compile_once

    fleet = load_fleet(fleet_file, workspace)
    compile_once()
    with Progress(console=messages, transient=True, disable=not messages.is_terminal) as bar:
        turbines = bar.add_task("Drawing", total=len(fleet.turbines))
        folder = output or fleet.workspace / "report"
        site = write_site(fleet, folder, lambda: bar.advance(turbines))
    for problem in site.problems:
        tell(f"No charts for {problem}")
    say(str(site.index))
    if site.problems:
        raise typer.Exit(1)
