"""What every study leaves behind: a folder with its page and tables, and an MLflow run."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from mlflow.entities import Metric, Param
from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.report.pages.studies.write_up import WriteUp
from cm_core.store.files import digest
from tasks.mlflow.tracking import VERSION_TAG, Tracking, cause_of, model_name

CLASSIFIER_LOADER = "tasks.models.classifier"


@dataclass(frozen=True)
class Saved:
    folder: Path
    run_id: str | None = None
    model: str | None = None
    """The registry's name and version."""
    failure: str | None = None
    """Why MLflow has no record. The folder is complete all the same."""


@task(cache_policy=NO_CACHE)
def save_write_up(write_up: WriteUp, folder: Path) -> list[Path]:
    return write_up.save(folder)


@task(cache_policy=NO_CACHE)
def track_write_up(write_up: WriteUp, files: list[Path], workspace: Path) -> Saved:
    folder = files[0].parent
    try:
        return Saved(folder, *_track(write_up, files, workspace))
    except Exception as error:  # A server, its database and its bucket each fail their own way.
        return Saved(folder, failure=f"MLflow has no record of this: {cause_of(error)}")


def _track(write_up: WriteUp, files: list[Path], workspace: Path) -> tuple[str, str | None]:
    tracking = Tracking.open(workspace, f"windcm-{write_up.kind}")
    run = tracking.start_run(write_up.name, {"study": write_up.kind})
    client, run_id, model = tracking.client, run.info.run_id, None
    metrics = [
        Metric(_metric_name(name), float(value), run.info.start_time, 0)
        for name, value in write_up.metrics.items()
        if value is not None and math.isfinite(value)
    ]
    status = "FAILED"
    try:
        client.log_batch(
            run_id, metrics, [Param(k, str(v)) for k, v in write_up.parameters.items()]
        )
        for file in files:
            client.log_artifact(run_id, str(file))
        if text := write_up.model_json:
            name, tags = model_name("classifier", write_up.name), {VERSION_TAG: digest(text)}
            version = tracking.register(run, name, text, loader=CLASSIFIER_LOADER, tags=tags)
            model = f"{name}, version {version}"
        status = "FINISHED"
    finally:
        client.set_terminated(run_id, status)
    return run_id, model


def _metric_name(name: str) -> str:
    """MLflow takes few signs, and these names hold those of turbines and columns."""
    return re.sub(r"[^\w.-]+", "_", name.replace("–", "-"))[:240]
