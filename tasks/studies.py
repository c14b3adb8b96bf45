"""What every study leaves behind: a folder with its page and tables, and an MLflow run."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from mlflow.entities import Metric, Param
from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.store.files import digest, write_atomically
from cm_core.store.outputs import claim_files
from tasks.mlflow.tracking import VERSION_TAG, Tracking, cause_of, model_name

PAGE_FILE, MODEL_FILE = "index.html", "model.json"
CLASSIFIER_LOADER = "tasks.models.classifier"


@dataclass(frozen=True, eq=False)
class Findings:
    """A study, ready to be saved."""

    kind: str
    name: str
    page: str
    tables: Mapping[str, pd.DataFrame]
    parameters: Mapping[str, object] = field(default_factory=dict)
    metrics: Mapping[str, float | None] = field(default_factory=dict)
    model_json: str | None = None


@dataclass(frozen=True)
class Saved:
    folder: Path
    run_id: str | None = None
    model: str | None = None
    """The registry's name and version."""
    failure: str | None = None
    """Why MLflow has no record. The folder is complete all the same."""


@task(cache_policy=NO_CACHE)
def write_findings(findings: Findings, folder: Path) -> list[Path]:
    texts = {f"{name}.csv": table.to_csv(index=False) for name, table in findings.tables.items()}
    if findings.model_json:
        texts[MODEL_FILE] = findings.model_json
    texts[PAGE_FILE] = findings.page
    claim_files(folder, texts)
    for name, text in texts.items():
        write_atomically(folder / name, text.encode())
    return [folder / name for name in texts]


@task(cache_policy=NO_CACHE)
def track_findings(findings: Findings, files: list[Path], workspace: Path) -> Saved:
    folder = files[0].parent
    try:
        return Saved(folder, *_track(findings, files, workspace))
    except (
        Exception
    ) as error:  # A server, its database and its artifact store each fail their own way.
        return Saved(folder, failure=f"MLflow has no record of this: {cause_of(error)}")


def _track(findings: Findings, files: list[Path], workspace: Path) -> tuple[str, str | None]:
    tracking = Tracking.open(workspace, f"windcm-{findings.kind}")
    run = tracking.start_run(findings.name, {"study": findings.kind})
    client, run_id, model = tracking.client, run.info.run_id, None
    metrics = [
        Metric(_metric_name(name), float(value), run.info.start_time, 0)
        for name, value in findings.metrics.items()
        if value is not None and math.isfinite(value)
    ]
    status = "FAILED"
    try:
        client.log_batch(
            run_id, metrics, [Param(k, str(v)) for k, v in findings.parameters.items()]
        )
        for file in files:
            client.log_artifact(run_id, str(file))
        if text := findings.model_json:
            name, tags = model_name("classifier", findings.name), {VERSION_TAG: digest(text)}
            version = tracking.register(run, name, text, loader=CLASSIFIER_LOADER, tags=tags)
            model = f"{name}, version {version}"
        status = "FINISHED"
    finally:
        client.set_terminated(run_id, status)
    return run_id, model


def _metric_name(name: str) -> str:
    """MLflow takes few signs, and these names hold those of turbines and columns."""
    return re.sub(r"[^\w.-]+", "_", name.replace("–", "-"))[:240]
