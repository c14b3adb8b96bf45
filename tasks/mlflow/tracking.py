"""MLflow: the server that the environment names, or a database in the workspace."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Self

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Experiment, Run
from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from mlflow.exceptions import MlflowException
from mlflow.utils.file_utils import local_file_uri_to_path

from cm_core.addresses import first_line, public_address
from cm_core.errors import WindcmError
from cm_core.store.files import digest, slug
from cm_core.tracking.model_cards import ModelCard
from cm_core.tracking.series import milliseconds
from tasks.mlflow.database import artifact_root, check_database, prepare_database
from tasks.mlflow.packaging import log_training_data, save_model, share_code, version_tags

CHAMPION = "champion"
VERSION_TAG = "model_version"
DESCRIPTION_TAG = "mlflow.note.content"
OWNER_TAG = "windcm.workspace"
# Without it, MLflow's pages open on their views for language models.
EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}
MODEL_DESCRIPTION = f"A model of windcm. The version with the alias `{CHAMPION}` is the one in use."
DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
# Their errors are those of a server, a database or a bucket. They are known by name, since some
# of these packages need not be installed.
BACKENDS = {"mlflow", "sqlalchemy", "sqlite3", "boto3", "botocore"}
# The extra that brings each package which MLflow imports only when an address asks for it.
EXTRAS = {"psycopg": "postgres", "psycopg2": "postgres", "boto3": "s3", "botocore": "s3"}


@dataclass(frozen=True)
class Tracking:
    """One MLflow experiment, and the registry beside it. Safe to share between threads."""

    client: MlflowClient
    experiment: Experiment
    is_private: bool
    """Whether this is the workspace's own database."""

    @classmethod
    def open(cls, workspace: Path, experiment: str) -> Self:
        """Connect, and create the experiment if it is new."""
        workspace = Path(workspace).absolute()
        workspace.mkdir(parents=True, exist_ok=True)
        server, registry = map(os.environ.get, ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"))
        for named in {server, registry}:
            if named and named.startswith(DATABASES):
                check_database(named)
        uri = server or prepare_database(workspace)
        # A tracking server keeps artifacts itself. A bare database would use the current folder.
        served = uri.startswith(("http", "databricks"))
        location = None if served else artifact_root(workspace) + slug(experiment)
        with FileLock(workspace / "mlflow.lock"):
            client = MlflowClient(uri, registry or uri)
            found = client.get_experiment_by_name(experiment)
            if found is None:
                created = client.create_experiment(experiment, location, EXPERIMENT_TAGS)
                found = client.get_experiment(created)
            elif found.lifecycle_stage == "deleted":
                client.restore_experiment(found.experiment_id)
        return cls(client, found, is_private=not (server or registry))

    @property
    def identity(self) -> str:
        """A text that tells this experiment from one of the same name on another server."""
        found = self.experiment
        return digest(found.name, found.experiment_id, found.creation_time)

    def runs(self, condition: str) -> Iterator[Run]:
        """Every run that meets a search condition, such as `tags.kind = 'component'`."""
        return _pages(partial(self.client.search_runs, [self.experiment.experiment_id], condition))

    def models(self, condition: str) -> Iterator[RegisteredModel]:
        return _pages(partial(self.client.search_registered_models, condition, 1000))

    def versions(self, name: str) -> Iterator[ModelVersion]:
        return _pages(partial(self.client.search_model_versions, f"name = '{name}'", 1000))

    def start_run(self, name: str, tags: Mapping[str, str], started: datetime | None = None) -> Run:
        start_time = None if started is None else milliseconds(started)
        return self.client.create_run(
            self.experiment.experiment_id, start_time, version_tags() | dict(tags), name
        )

    def run_for(
        self, key: str, name: str, tags: Mapping[str, str], started: datetime | None = None
    ) -> Run:
        """The run tagged with `key`, a digest, started now if there is none: safe to repeat."""
        found = next(self.runs(f"tags.key = '{key}'"), None)
        return found or self.start_run(name, {**tags, "key": key}, started)

    def register(
        self,
        run: Run,
        name: str,
        model_json: str,
        *,
        loader: str,
        tags: Mapping[str, str],
        champion: bool = True,
        is_known: bool = False,
        card: Callable[[], ModelCard] | None = None,
    ) -> str:
        """Register a JSON model as the champion of `name`, and return its version number.

        `loader` is a module with `_load_pyfunc(path)`, so nothing is pickled. `tags` must hold
        `model_version`, the workspace's own id; a model with a known id is not registered twice.
        `is_known` says that the registry has the name already. `card` is called for a new model.
        """
        known = self.client.search_model_versions(
            f"name = '{name}' and tags.{VERSION_TAG} = '{tags[VERSION_TAG]}'"
        )
        if known:
            number = known[0].version
        else:
            self._log_model(run, model_json, loader, card() if card else None)
            if not is_known:
                self._ensure_registered(name, tags)
            source = f"{run.info.artifact_uri}/model"
            about = run.data.tags.get(DESCRIPTION_TAG)
            created = self.client.create_model_version(
                name, source, run.info.run_id, version_tags() | dict(tags), description=about
            )
            number = created.version
        if champion:
            self.client.set_registered_model_alias(name, CHAMPION, str(number))
        return str(number)

    def _log_model(self, run: Run, model_json: str, loader: str, card: ModelCard | None) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            save_model(folder := Path(scratch, "model"), model_json, loader, card)
            stored = _on_disk(run.info.artifact_uri)
            if stored:  # An attempt that was cut short may have left a link to the shared code.
                shutil.rmtree(stored / "model", ignore_errors=True)
            self.client.log_artifacts(run.info.run_id, str(folder), "model")
        if stored:
            share_code(stored / "model", stored.parents[1] / "code")
        if card:
            log_training_data(self.client, run.info.run_id, card.training_data)

    def _ensure_registered(self, name: str, tags: Mapping[str, str]) -> None:
        keys = ("fleet", "type", "turbine", "component", OWNER_TAG)
        try:
            self.client.create_registered_model(
                name, {key: tags[key] for key in keys if key in tags}, MODEL_DESCRIPTION
            )
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise


def model_name(*parts: str) -> str:
    """A name that the registry accepts, such as `farm--WTG01--gearbox`. Tags keep the originals."""
    name = "--".join(map(slug, parts))
    ambiguous = any("--" in f"{part}-" for part in parts)
    return f"{name}-{digest(*parts)[:6]}" if ambiguous else name


@contextmanager
def reaching_mlflow(workspace: Path, outlook: str) -> Iterator[None]:
    """Give a failure of MLflow, or of what it rests on, as a message that ends with `outlook`."""
    try:
        yield
    except Exception as error:
        packages = {kind.__module__.partition(".")[0] for kind in type(error).__mro__}
        if not isinstance(error, OSError | ImportError) and packages.isdisjoint(BACKENDS):
            raise
        place = os.environ.get("MLFLOW_TRACKING_URI") or str(workspace / "mlflow.db")
        raise WindcmError(
            f"cannot log to MLflow at {public_address(place)}: {cause_of(error)}. {outlook}"
        ) from None


def cause_of(error: BaseException) -> str:
    """Why MLflow failed, in a line without a password. A missing package is named by its extra."""
    if isinstance(error, ImportError) and (extra := EXTRAS.get(str(error.name).partition(".")[0])):
        return f"{error.name} is missing; install windcm[{extra}]"
    return first_line(error).rstrip(".")


def _on_disk(address: str) -> Path | None:
    return Path(local_file_uri_to_path(address)) if address.startswith("file:") else None


def _pages(search: Callable[..., Any]) -> Iterator[Any]:
    token = None
    while True:
        page = search(page_token=token)
        yield from page
        if not (token := page.token):
            return
