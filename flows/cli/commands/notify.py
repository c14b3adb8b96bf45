"""`windcm notify`: try the addresses before an alarm depends on them."""

import typer

from cm_core.errors import ConfigError
from flows.terminal import FleetFile, WorkspaceOption, say


def notify(fleet_file: FleetFile, workspace: WorkspaceOption = None) -> None:
    """Send a test message to each address in the fleet file, and ping its heartbeat."""
    from cm_core.config import load_fleet
    from cm_core.notifications.destinations import destinations
    from cm_core.notifications.heartbeat import ping
    from cm_core.notifications.messages import trial_message

    fleet = load_fleet(fleet_file, workspace)
    settings, problems = fleet.notifications, []
    if not settings.to and not settings.heartbeat:
        raise ConfigError(f"{fleet_file}: nobody to notify. Add addresses under notifications.to.")

    def show(name: str, problem: str | None) -> None:
        problems.append(problem)
        say(f"{name}: {problem or 'delivered'}")

    for destination in destinations(settings):
        mailbox = f" ({destination.mailbox})" if destination.mailbox else ""
        show(destination.name + mailbox, destination.send(trial_message(fleet)))
    if settings.heartbeat:
        show("notifications.heartbeat", ping(settings))
    if any(problems):
        raise typer.Exit(1)
