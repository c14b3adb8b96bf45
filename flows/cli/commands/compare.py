"""`windcm compare`: which turbine of a measurement campaign differs."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli import study_terminal as terminal
from flows.terminal import results, say


def compare(
    campaign: Annotated[
        Path, typer.Argument(metavar="CAMPAIGN", help="A YAML file that lists the recordings.")
    ],
    workspace: terminal.WorkspaceOption = terminal.DEFAULT_WORKSPACE,
    output: terminal.OutputOption = None,
) -> None:
    """Compare a few turbines' recordings, and say which differ from the healthy ones."""
    from cm_core.studies.campaign import Plan

    plan = Plan.load(campaign)  # A mistake in the file should not wait for Prefect to start.
    with terminal.running(workspace, output):
        from flows import studies

        study, problems, saved = studies.compare(plan, studies.StudyFolders(workspace, output))
    for verdict in study.verdicts:
        say(f"{verdict.turbine}: {verdict.outcome}. {verdict.reason}")
    for row in study.errors.itertuples():
        results.print(
            f"{row.error.capitalize()} ({row.use}, {row.state}): "
            f"{100 * row.share:.1f} % of {row.chunks} chunks"
        )
    unjudged = any(verdict.outcome == "not measured" for verdict in study.verdicts)
    terminal.finish(saved, [*problems, *study.warnings], incomplete=unjudged)
