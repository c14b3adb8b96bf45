"""The three web applications. Each is built in a process of its own, whose environment it sets."""

import os
import warnings
from importlib.util import find_spec
from pathlib import Path

from starlette.middleware.gzip import GZipMiddleware
from starlette.responses import PlainTextResponse
from starlette.routing import Mount, Route, Router
from starlette.types import ASGIApp

from cm_core.config import Fleet
from cm_core.errors import WindcmError
from flows.runtime.prefect_server import server_app
from flows.serve.guard import Guard, lesser_logins_from_environment, login_from_environment
from flows.serve.mlflow_links import COMPARISON_PATH, MlflowPages
from flows.serve.proxy import BehindProxy


def report(fleet: Fleet, mlflow_pages: MlflowPages) -> ASGIApp:
    """The report with its forms, and the API that they use."""
    from flows.serve.api.app import api
    from flows.serve.report_files import ReportFiles

    routes = [
        Mount("/api", api(fleet, mlflow_pages)),
        Route(COMPARISON_PATH, mlflow_pages.go_to_comparison),
        Mount("/", ReportFiles(fleet.workspace / "report")),
    ]
    app = BehindProxy(GZipMiddleware(Router(routes)))
    return Guard(app, login_from_environment(), lesser_logins=lesser_logins_from_environment())


def prefect(home: Path) -> ASGIApp:
    """Prefect's API, scheduler and pages, on the database that `windcm run` also uses."""
    login = login_from_environment()
    settings = {
        # A proxy that puts the pages under a path of its own needs another address here.
        "PREFECT_SERVER_UI_API_URL": os.environ.get("PREFECT_SERVER_UI_API_URL", "/api"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
    }
    if password := login or os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        settings["PREFECT_SERVER_API_AUTH_STRING"] = password
    (home / "ui").mkdir(exist_ok=True)
    # Prefect's clients log in to its websockets by a message, which only Prefect can check.
    return Guard(server_app(home, settings), login, app_checks_login=True)


def workspace_mlflow(workspace: Path) -> ASGIApp:
    """MLflow's API and pages, on the workspace's own database."""
    from tasks.mlflow.database import artifact_root, prepare_database, serve_artifacts

    os.environ["MLFLOW_BACKEND_STORE_URI"] = prepare_database(workspace, thorough=True)
    os.environ["MLFLOW_ARTIFACTS_DESTINATION"] = artifact_root(workspace).rstrip("/")
    serve_artifacts(workspace)
    return mlflow()


def mlflow() -> ASGIApp:
    """MLflow behind the login, with the two variables that `mlflow server` takes its stores from.

    `uvicorn --factory flows.serve.apps:mlflow` runs it alone, as the compose file does.
    """
    login, destination = login_from_environment(), os.environ["MLFLOW_ARTIFACTS_DESTINATION"]
    if destination.startswith("s3:") and not find_spec("boto3"):
        raise WindcmError(f"artifacts in {destination} need boto3; install windcm[s3]")
    # The guard does these checks, and unlike MLflow it needs no list of this machine's names.
    os.environ["MLFLOW_SERVER_ALLOWED_HOSTS"] = "*"
    os.environ["MLFLOW_SERVER_CORS_ALLOWED_ORIGINS"] = "*"
    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
    os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""  # It would be fetched from the internet.
    warnings.filterwarnings("ignore", module="mlflow")  # They are meant for its developers.

    from mlflow.server import constants, handlers
    from mlflow.server.fastapi_app import app

    database, root = os.environ["MLFLOW_BACKEND_STORE_URI"], "mlflow-artifacts:/"
    os.environ |= {
        constants.BACKEND_STORE_URI_ENV_VAR: database,
        constants.ARTIFACT_ROOT_ENV_VAR: root,
        constants.SERVE_ARTIFACTS_ENV_VAR: "true",
        constants.ARTIFACTS_DESTINATION_ENV_VAR: destination,
    }
    handlers.initialize_backend_stores(database, database, root)
    # MLflow's assistant runs shell commands for local clients. Behind a proxy, all are local.
    shut = Mount("/ajax-api/3.0/mlflow/assistant", PlainTextResponse("Not Found", 404))
    app.router.routes.insert(0, shut)
    return Guard(app, login)
