"""Remaining-life models: those in use, each with the figures of its backtest."""

from collections.abc import Set

from cm_core.health.life import LifeModel
from cm_core.store import Row
from cm_core.store.files import digest
from tasks.mlflow.logbook import Logbook
from tasks.mlflow.tracking import VERSION_TAG, model_name

LOADER = "tasks.models.life"


def log_life_models(book: Logbook) -> None:
    """Register the models that `status` names. The one used last is its kind's champion."""
    last_uses: dict[tuple[str, str], dict[str, Row]] = {}
    for status in sorted(book.status.values(), key=lambda row: row["time"]):
        if version := status["rul_model_version"]:
            kind = (book.fleet.turbines[status["turbine"]].type, status["component"])
            last_uses.setdefault(kind, {})[version] = status
    for (type_name, _), uses in last_uses.items():
        latest = max(uses.values(), key=lambda row: row["time"])
        for status in uses.values():
            _log_model(book, type_name, status, champion=status is latest)
    _retire_unfounded(book, in_use=last_uses.keys())


def _retire_unfounded(book: Logbook, in_use: Set[tuple[str, str]]) -> None:
    """A kind whose failures have all been taken back has nothing left to learn from."""
    turbines = book.fleet.turbines
    failed = {
        (turbines[event.turbine].type, event.component)
        for event in book.store.event_list(set(turbines))
        if event.kind == "failure"
    }
    kinds = {(turbines[turbine].type, component) for turbine, component in book.status}
    for type_name, component in kinds - failed - in_use:
        book.tracking.retire_champion(model_name(book.fleet.name, type_name, component, "life"))


def _log_model(book: Logbook, type_name: str, status: Row, *, champion: bool) -> None:
    component, version = status["component"], status["rul_model_version"]
    text = book.store.model_file(version).read_text(encoding="utf-8")
    model = LifeModel.from_json(text)
    tags = {"fleet": book.fleet.name, "type": type_name, "component": component}
    tags[VERSION_TAG] = version
    key = digest("life", type_name, component, version)
    title = f"{type_name} {component} remaining life"
    run = book.tracking.run_for(key, title, {"kind": "life", **tags}, status["time"])
    book.finish(run, status["time"], {"estimator": model.estimator}, model.metrics)
    name = model_name(book.fleet.name, type_name, component, "life")
    book.tracking.register(run, name, text, loader=LOADER, tags=tags, champion=champion)
