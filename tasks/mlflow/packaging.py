"""A model's JSON as the folder that MLflow can load, describe and build an environment for."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd
from mlflow import MlflowClient, pyfunc
from mlflow.entities import Dataset, DatasetInput, InputTag
from mlflow.models import ModelSignature
from mlflow.types.schema import AnyType, ColSpec, Schema

from cm_core.tracking.model_cards import Column, ModelCard, TrainingData
from cm_core.version import VERSION, commit
from tasks.mlflow.model_code import code_of
from tasks.models import windcm_model


def version_tags() -> dict[str, str]:
    return {"windcm.version": VERSION, "windcm.commit": commit() or "unknown"}


def save_model(folder: Path, model_json: str, loader: str, card: ModelCard | None) -> None:
    """`loader` is a module with `_load_pyfunc(path)`, so nothing is pickled."""
    data, code = folder.with_name("model.json"), code_of(loader)
    data.write_text(model_json, encoding="utf-8")
    pyfunc.save_model(
        str(folder),
        loader_module="windcm_model",
        data_path=str(data),
        code_paths=[windcm_model.__file__],
        pip_requirements=code.requirements,
        metadata=version_tags() | {"windcm.loader": loader},
        signature=card and ModelSignature(_schema(card.inputs), _schema(card.outputs)),
        input_example=card and _as_example(card.example),
    )
    (folder / windcm_model.CODE).write_bytes(code.archive)


def share_code(model_folder: Path, shared_folder: Path) -> None:
    """Have the models on this disk share one copy of their code, where it has hard links."""
    own = model_folder / windcm_model.CODE
    link = own.with_suffix(".link")
    with suppress(OSError):
        shared = shared_folder / f"{hashlib.sha256(own.read_bytes()).hexdigest()[:16]}.zip"
        try:
            link.hardlink_to(shared)
        except OSError:  # There is none yet, or it has as many links as the disk allows.
            shared_folder.mkdir(exist_ok=True)
            shared.unlink(missing_ok=True)
            shared.hardlink_to(own)
        else:
            link.replace(own)


def log_training_data(client: MlflowClient, run_id: str, data: TrainingData) -> None:
    source, profile = json.dumps({"uri": data.table}), json.dumps(data.profile)
    dataset = Dataset(data.name, data.digest, "local", source, profile=profile)
    client.log_inputs(
        run_id, [DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])]
    )


def _as_example(rows: pd.DataFrame | None) -> pd.DataFrame | None:
    """With pandas 3.0.0, MLflow fails on column names that are held as Arrow strings."""
    return None if rows is None else rows.set_axis(rows.columns.astype(object), axis="columns")


def _schema(columns: Mapping[str, Column]) -> Schema:
    return Schema(
        [
            ColSpec(column.type or AnyType(), name, column.is_required)
            for name, column in columns.items()
        ]
    )
