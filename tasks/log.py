"""The last stage: copy to MLflow what the tables hold and MLflow does not yet.

Nothing reads MLflow back to score, so this stage may fail or be cut short at any point. The next
run sends what is missing.
"""

import os

from mlflow.entities import Run, RunTag
from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.config import Fleet
from cm_core.health.state.alarms import REMOVED
from cm_core.report.summary import fleet_summary
from cm_core.store import Store
from cm_core.tracking.bluntness import blunt_baselines
from cm_core.tracking.places import ComponentPlace, Places
from tasks.databases import file_id
from tasks.mlflow.baselines import LOGGED_TAG, log_baselines, retire_baselines
from tasks.mlflow.database import prepare_database
from tasks.mlflow.front_page import furnish_experiment
from tasks.mlflow.life import log_life_models
from tasks.mlflow.logbook import Logbook
from tasks.mlflow.purge import purge_replaced_runs
from tasks.mlflow.series import STATUS_TAGS, Runs, component_runs, log_series
from tasks.mlflow.tracking import DESCRIPTION_TAG, Tracking, reaching_mlflow

LONGEST_DESCRIPTION = 4900  # Some servers take no more than 5,000 characters in a tag.


@task(cache_policy=NO_CACHE)
def log_to_mlflow(fleet: Fleet) -> list[str]:
    """Bring the fleet's experiment and the model registry up to date. Returns warnings."""
    store = Store.open(fleet.workspace)
    outlook = "The scores are saved, and the first run that reaches MLflow will catch up."
    with reaching_mlflow(fleet.workspace, outlook), store.lock("mlflow"):
        return _log_despite_damage(fleet, store)


def _log_despite_damage(fleet: Fleet, store: Store) -> list[str]:
    """Damage deep in the workspace's own database shows only as a failure, of whatever kind."""
    database = fleet.workspace / "mlflow.db"
    before = file_id(database)
    try:
        return _log(fleet, store)
    except Exception:
        if os.environ.get("MLFLOW_TRACKING_URI"):
            raise
        prepare_database(fleet.workspace, thorough=True)
        if file_id(database) == before:
            raise
    return _log(fleet, store)


def _log(fleet: Fleet, store: Store) -> list[str]:
    book = Logbook(fleet, store, Tracking.open(fleet.workspace, fleet.name))
    furnish_experiment(book.tracking)
    known = component_runs(book)
    places, rises = {}, {}
    for turbine in book.fleet.turbines:
        runs = log_series(book, turbine, known)
        log_baselines(book, turbine, runs)
        places[turbine] = {name: _place(book, turbine, name, run) for name, run in runs.items()}
        for name, run in runs.items():
            if rise := run.data.tags.get("smallest_rise"):
                rises[turbine, name] = float(rise)
    Places(book.tracking.experiment.experiment_id, places).remember(book.store)
    _mark_removed(book, known)
    log_life_models(book)
    _log_summary(book, fleet_summary(fleet) + blunt_baselines(fleet, rises))
    purge_replaced_runs(book)
    return book.registry.warnings()


def _place(book: Logbook, turbine: str, component: str, run: Run) -> ComponentPlace:
    model = book.registry.name_for(turbine, component)
    return ComponentPlace(run.info.run_id, model, book.registry.champion(model))


def _mark_removed(book: Logbook, known: Runs) -> None:
    """A component that has left the fleet file keeps its history, but no state and no champion."""
    for (turbine, component), run in known.items():
        present = book.fleet.components(turbine) if turbine in book.fleet.turbines else {}
        if component not in present and run.data.tags.get("state") != REMOVED:
            retire_baselines(book, turbine, component)
            tags = dict.fromkeys((*STATUS_TAGS, LOGGED_TAG), "") | {"state": REMOVED}
            book.client.log_batch(run.info.run_id, tags=[RunTag(*tag) for tag in tags.items()])


def _log_summary(book: Logbook, summary: str) -> None:
    tags = {"kind": "summary", "fleet": book.fleet.name}
    run = book.tracking.run_for(book.summary_key, "fleet summary", tags)
    book.client.log_text(run.info.run_id, summary, "summary.md")
    if len(summary) > LONGEST_DESCRIPTION:
        whole_lines = summary[:LONGEST_DESCRIPTION].rpartition("\n")[0]
        summary = f"{whole_lines}\n\nThe artifact `summary.md` has the rest."
    book.client.set_tag(run.info.run_id, DESCRIPTION_TAG, summary)
    book.client.set_terminated(run.info.run_id)
