"""`windcm notify`: try the addresses before an alarm depends on them."""

import typer

from cm_core.errors import ConfigError
from flows.terminal import FleetFile, WorkspaceOption, results


def notify(fleet_file: FleetFile, workspace: WorkspaceOption = None) -> None:
    """Send a test message to each address in the fleet file."""
    from cm_core.config import load_fleet
    from cm_core.notifications.messages import trial_message
    from cm_core.notifications.outbox import send

    fleet = load_fleet(fleet_file, workspace)
    if not fleet.notifications.to:
        raise ConfigError(f"{fleet_file}: nobody to notify. Add addresses under notifications.to.")
    problems = [send(recipient, trial_message(fleet)) for recipient in fleet.notifications.to]
    for number, problem in enumerate(problems):
        results.print(f"notifications.to[{number}]: {problem or 'delivered'}", soft_wrap=True)
    if any(problems):
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(notify)
