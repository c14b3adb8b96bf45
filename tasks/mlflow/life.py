"""Remaining-life models: those in use, each with the figures of its backtest."""

from functools import partial

from cm_core.health.life import LifeModel
from cm_core.store import Row
from cm_core.store.files import digest
from cm_core.tracking import descriptions
from cm_core.tracking.champions import life_model_uses
from cm_core.tracking.model_cards import life_card
from tasks.mlflow.logbook import Logbook
from tasks.mlflow.tracking import DESCRIPTION_TAG, VERSION_TAG

LOADER = "tasks.models.life"


def log_life_models(book: Logbook) -> None:
    """Register the models that `status` names. The one used last is its kind's champion."""
    for kind, uses in life_model_uses(book.fleet, book.store, book.status.values()).items():
        name = book.registry.name_for(*kind, "life")
        for status in uses:
            _log_model(book, name, kind[0], status, champion=status is uses[-1])
        if not uses:
            book.registry.retire_champion(name)


def _log_model(book: Logbook, name: str, type_name: str, status: Row, *, champion: bool) -> None:
    component, version = status["component"], status["rul_model_version"]
    text = book.store.model_file(version).read_text(encoding="utf-8")
    model = LifeModel.from_json(text)
    tags = {"fleet": book.fleet.name, "type": type_name, "component": component}
    tags[VERSION_TAG] = version
    key = digest("life", type_name, component, version)
    title = f"{type_name} {component} remaining life"
    about = {"kind": "life", DESCRIPTION_TAG: descriptions.life_run(type_name, component)}
    run = book.tracking.run_for(key, title, about | tags, status["time"])
    book.finish(run, status["time"], {"estimator": model.estimator}, model.metrics)
    card = partial(life_card, book.fleet, book.store, status)
    book.registry.register(run, name, text, LOADER, tags, card, champion)
