"""`windcm serve`: the daily flow on its schedule, with the web pages."""

from typing import Annotated

import typer

from flows.terminal import FleetFile, WorkspaceOption


def _port(name: str, of: str) -> typer.models.OptionInfo:
    return typer.Option(name, min=0, max=65535, metavar="PORT", help=f"{of} port; 0 for any.")


def serve(
    fleet_file: FleetFile,
    workspace: WorkspaceOption = None,
    host: Annotated[
        str,
        typer.Option(
            "--host",
            metavar="ADDRESS",
            help="Where to listen. Beyond loopback, set WINDCM_AUTH to user:password.",
        ),
    ] = "127.0.0.1",
    port: Annotated[int, _port("--port", "The report's")] = 8080,
    prefect_port: Annotated[int, _port("--prefect-port", "Prefect's")] = 4200,
    mlflow_port: Annotated[int, _port("--mlflow-port", "MLflow's")] = 5000,
) -> None:
    """Run the daily flow on its schedule, and serve the report, Prefect and MLflow.

    If PREFECT_API_URL or MLFLOW_TRACKING_URI names a server, that one is used.
    """
    from cm_core.config import load_fleet
    from flows.serve import supervisor

    binding = supervisor.Binding(host, port, prefect_port, mlflow_port)
    supervisor.serve(load_fleet(fleet_file, workspace), binding)
