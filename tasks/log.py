"""The last stage: copy to MLflow what the tables hold and MLflow does not yet.

Nothing reads MLflow back to score, so this stage may fail or be cut short at any point. The next
run sends what is missing.
"""

import os
import sqlite3

from mlflow.entities import RunTag
from mlflow.exceptions import MlflowException
from prefect import task
from prefect.cache_policies import NO_CACHE
from sqlalchemy.exc import SQLAlchemyError

from cm_core.addresses import public_address
from cm_core.config import Fleet
from cm_core.errors import WindcmError
from cm_core.health.state.alarms import REMOVED
from cm_core.report.summary import fleet_summary
from cm_core.store import Store
from tasks.mlflow.baselines import LOGGED_TAG, log_baselines
from tasks.mlflow.life import log_life_models
from tasks.mlflow.logbook import Logbook
from tasks.mlflow.series import STATUS_TAGS, Runs, component_runs, ledger_of, log_series
from tasks.mlflow.tracking import Tracking, model_name, without_secrets

# An ImportError means that the address asks for a driver that is not installed.
FAILURES = (MlflowException, SQLAlchemyError, sqlite3.Error, OSError, ImportError)


@task(cache_policy=NO_CACHE)
def log_to_mlflow(fleet: Fleet) -> None:
    """Bring the fleet's experiment and the model registry up to date."""
    store = Store.open(fleet.workspace)
    try:
        with store.lock("mlflow"):
            _log(Logbook(fleet, store, Tracking.open(fleet.workspace, fleet.name)))
    except FAILURES as error:
        place = os.environ.get("MLFLOW_TRACKING_URI") or str(fleet.workspace / "mlflow.db")
        raise WindcmError(
            f"cannot log to MLflow at {public_address(place)}: {without_secrets(error)}. "
            "The scores are saved, and the first run that reaches MLflow will catch up."
        ) from None


def _log(book: Logbook) -> None:
    known = component_runs(book)
    for turbine in book.fleet.turbines:
        log_baselines(book, turbine, log_series(book, turbine, known))
    _mark_removed(book, known)
    log_life_models(book)
    _log_summary(book)


def _mark_removed(book: Logbook, known: Runs) -> None:
    """A component that has left the fleet file keeps its history, but no state and no champion."""
    for (turbine, component), run in known.items():
        if turbine in book.fleet.turbines:
            has_left = component not in book.fleet.components(turbine)
        else:  # Unless it is the turbine of another workspace that shares the experiment.
            has_left = bool(book.store.recall(*ledger_of(book, turbine)))
        if has_left and run.data.tags.get("state") != REMOVED:
            book.tracking.retire_champion(model_name(book.fleet.name, turbine, component))
            tags = dict.fromkeys((*STATUS_TAGS, LOGGED_TAG), "") | {"state": REMOVED}
            book.client.log_batch(run.info.run_id, tags=[RunTag(*tag) for tag in tags.items()])


def _log_summary(book: Logbook) -> None:
    tags = {"kind": "summary", "fleet": book.fleet.name}
    run = book.tracking.run_for("summary", "fleet summary", tags)
    book.client.log_text(run.info.run_id, fleet_summary(book.fleet), "summary.md")
    book.client.set_terminated(run.info.run_id)
