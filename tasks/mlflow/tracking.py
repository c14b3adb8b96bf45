"""MLflow: the server that the environment names, or a database in the workspace."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Self

from filelock import FileLock
from mlflow import MlflowClient, pyfunc
from mlflow.entities import Experiment, Run
from mlflow.exceptions import MlflowException
from sqlalchemy import NullPool, create_engine

from cm_core.addresses import public_address
from cm_core.store.files import digest, slug, write_atomically

CHAMPION = "champion"
VERSION_TAG = "model_version"
# Without it, MLflow's pages open on their views for language models.
EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}

# Where MLflow's database holds the absolute addresses of artifacts.
ADDRESS_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


@dataclass(frozen=True)
class Tracking:
    """One MLflow experiment, and the registry beside it. Safe to share between threads."""

    client: MlflowClient
    experiment: Experiment

    @classmethod
    def open(cls, workspace: Path, experiment: str) -> Self:
        """Connect, and create the experiment if it is new."""
        workspace = Path(workspace).absolute()
        workspace.mkdir(parents=True, exist_ok=True)
        server = os.environ.get("MLFLOW_TRACKING_URI")
        uri = server or prepare_database(workspace)
        if not server or server.startswith(("postgresql", "mysql", "mssql")):
            # MLflow would keep trying a database that is down for 100 s.
            create_engine(uri, poolclass=NullPool).connect().close()
        # A tracking server keeps artifacts itself. A bare database would use the current folder.
        served = uri.startswith(("http", "databricks"))
        location = None if served else (workspace / "mlartifacts" / slug(experiment)).as_uri()
        with FileLock(workspace / "mlflow.lock"):
            client = MlflowClient(uri, os.environ.get("MLFLOW_REGISTRY_URI") or uri)
            found = client.get_experiment_by_name(experiment)
            if found is None:
                created = client.create_experiment(experiment, location, EXPERIMENT_TAGS)
                found = client.get_experiment(created)
            elif found.lifecycle_stage == "deleted":
                client.restore_experiment(found.experiment_id)
        return cls(client, found)

    @property
    def identity(self) -> str:
        """A text that tells this experiment from one of the same name on another server."""
        found = self.experiment
        return digest(found.name, found.experiment_id, found.creation_time)

    def runs(self, condition: str) -> Iterator[Run]:
        """Every run that meets a search condition, such as `tags.kind = 'component'`."""
        token = None
        while True:
            page = self.client.search_runs(
                [self.experiment.experiment_id], condition, page_token=token
            )
            yield from page
            if not (token := page.token):
                return

    def start_run(self, name: str, tags: Mapping[str, str], started: datetime | None = None) -> Run:
        start_time = None if started is None else milliseconds(started)
        return self.client.create_run(self.experiment.experiment_id, start_time, dict(tags), name)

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
    ) -> str:
        """Register a JSON model as the champion of `name`, and return its version number.

        `loader` is a module with `_load_pyfunc(path)`, so nothing is pickled. `tags` must hold
        `model_version`, the workspace's own id; a model with a known id is not registered twice.
        """
        known = self.client.search_model_versions(
            f"name = '{name}' and tags.{VERSION_TAG} = '{tags[VERSION_TAG]}'"
        )
        if known:
            number = known[0].version
        else:
            self._log_model(run, model_json, loader)
            self._ensure_registered(name, tags)
            source = f"{run.info.artifact_uri}/model"
            created = self.client.create_model_version(name, source, run.info.run_id, dict(tags))
            number = created.version
        if champion:
            self.client.set_registered_model_alias(name, CHAMPION, str(number))
        return str(number)

    def retire_champion(self, name: str) -> None:
        """Leave `name` without a champion, if it has one."""
        for model in self.client.search_registered_models(f"name = '{name}'"):
            if CHAMPION in model.aliases:
                self.client.delete_registered_model_alias(name, CHAMPION)

    def _log_model(self, run: Run, model_json: str, loader: str) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            data, folder = Path(scratch, "model.json"), Path(scratch, "model")
            data.write_text(model_json, encoding="utf-8")
            pyfunc.save_model(
                str(folder),
                loader_module=loader,
                data_path=str(data),
                pip_requirements=[f"windcm=={version('windcm')}"],
            )
            self.client.log_artifacts(run.info.run_id, str(folder), "model")

    def _ensure_registered(self, name: str, tags: Mapping[str, str]) -> None:
        owner = {key: tags[key] for key in ("fleet", "type", "turbine", "component") if key in tags}
        try:
            self.client.create_registered_model(name, owner)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise


def model_name(*parts: str) -> str:
    """A name that the registry accepts, such as `farm--WTG01--gearbox`. Tags keep the originals."""
    name = "--".join(map(slug, parts))
    ambiguous = any("--" in f"{part}-" for part in parts)
    return f"{name}-{digest(*parts)[:6]}" if ambiguous else name


def milliseconds(time: datetime) -> int:
    """A time as MLflow counts it."""
    return round(time.timestamp() * 1000)


def without_secrets(error: BaseException) -> str:
    """An error's first line, without the password that a server's address may hold."""
    line = (str(error).splitlines() or [type(error).__name__])[0]
    return public_address(line)[:400]


def prepare_database(workspace: Path) -> str:
    """Make the workspace's own MLflow database ready, and return its address."""
    database, home = workspace / "mlflow.db", workspace / "mlflow.home"
    here = workspace.as_uri()
    with FileLock(workspace / "mlflow.lock"):
        if not database.exists():
            _create_database(database)
        elif home.exists() and (there := home.read_text()) != here:
            _move_addresses(database, there, here)
        write_atomically(home, here.encode())
    return _address(database)


def _address(database: Path) -> str:
    """Two signs that a folder's name may hold mean something in a database's address."""
    return "sqlite:///" + str(database).replace("%", "%25").replace("?", "%3F")


def _create_database(database: Path) -> None:
    """Build it under another name, because one that is half built can never be opened."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, database.name)
        store = SqlAlchemyStore(_address(draft), (database.parent / "mlartifacts").as_uri())
        store.engine.dispose()
        write_atomically(database, draft.read_bytes())


def _move_addresses(database: Path, old: str, new: str) -> None:
    old, new = f"{old}/mlartifacts/", f"{new}/mlartifacts/"
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        for table, column in ADDRESS_COLUMNS:
            connection.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (old, new))
