"""Baselines: each one that took over as a registered version, and every verdict as a table."""

import csv
import io
import shlex
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial

from mlflow.entities import Run, RunTag
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from cm_core.health.baseline.model import Baseline
from cm_core.store import Row, month_of
from cm_core.store.files import digest
from cm_core.tracking import descriptions
from cm_core.tracking.champions import champion_of, versions
from cm_core.tracking.model_cards import baseline_card
from tasks.mlflow.logbook import Logbook
from tasks.mlflow.tracking import CHAMPION, DESCRIPTION_TAG, VERSION_TAG

LOADER = "tasks.models.baseline"
FIGURES = ("smallest_rise", "scatter", "coverage", "drift")
WINDOW = ("trained_from", "trained_to", "snapshots")
HISTORY = ("time", "model_version", *WINDOW, "accepted", "verdict", "reason", *FIGURES)
# On a component's run: a digest of its baselines and its champion, as they were last logged.
LOGGED_TAG = "windcm.baselines"


def log_baselines(book: Logbook, turbine: str, runs: Mapping[str, Run]) -> None:
    """Log what has changed among a turbine's baselines. `runs` are those of its components."""
    stamps, columns = book.store.baselines.stamps(turbine), ["turbine", "component", *HISTORY]
    fits = cache(lambda: book.store.baselines.arrow(turbine, columns).to_pylist())
    for component, run in runs.items():
        status, pin = book.status.get((turbine, component)), book.pins.get((turbine, component))
        name = book.registry.name_for(turbine, component)
        inputs = (stamps, status and status["model_version"], name, pin and pin.entry.stored)
        if not (stamps or pin) and LOGGED_TAG not in run.data.tags:
            continue
        if run.data.tags.get(LOGGED_TAG) == digest(inputs, book.registry.champion(name)):
            continue
        own = [fit for fit in fits() if fit["component"] == component]
        taken, champion = versions(own, pin), champion_of(own, status, pin)
        _crown(book, name, _registered(book, name, taken), champion)
        if own and not own[-1]["accepted"] and own[-1].get("reason") in ("refused", None):
            _log_fit(book, own[-1], {})
        book.client.log_text(run.info.run_id, _as_csv(own), "baselines.csv")
        tags = {
            "smallest_rise": str(taken[champion]["smallest_rise"] or "") if champion else "",
            "pinned_by": pin.entry.author or "" if pin else "",
            LOGGED_TAG: digest(inputs, book.registry.champion(name)),
        }
        news = {key: text for key, text in tags.items() if run.data.tags.get(key, "") != text}
        book.client.log_batch(run.info.run_id, tags=[RunTag(*tag) for tag in news.items()])
        run.data.tags.update(news)


def retire_baselines(book: Logbook, turbine: str, component: str) -> None:
    name = book.registry.name_for(turbine, component)
    _crown(book, name, book.registry.versions(name), None)


def _registered(book: Logbook, name: str, fits: Mapping[str, Row]) -> dict[str, ModelVersion]:
    """All the model's versions by their ids, once none of `fits` is missing."""
    known = book.registry.versions(name)
    missing = [fit for version, fit in fits.items() if version not in known]
    for fit in missing:
        model = fit["model"] or _model_of(book, fit)
        baseline = Baseline.from_json(model)
        run = _log_fit(book, fit, baseline.describe())
        channels = [each.setup.channel for each in baseline.channels]
        card = partial(baseline_card, book.store, fit["turbine"], fit, channels)
        tags = _tags(book, fit) | _window(fit)
        book.registry.register(run, name, model, LOADER, tags, card, champion=False)
    return book.registry.versions(name) if missing else known


def _model_of(book: Logbook, fit: Row) -> str:
    rows = book.store.baselines.part(fit["turbine"], month_of(fit["time"])).rows()
    return next(x["model"] for x in rows if x["model"] and x[VERSION_TAG] == fit[VERSION_TAG])


def _crown(
    book: Logbook, name: str, known: Mapping[str, ModelVersion], champion: str | None
) -> None:
    """Set the alias, and the tag by which the saved view finds the champions' runs."""
    number = str(known[champion].version) if champion else ""
    before = book.registry.crowned(name)
    for version in known.values():
        own = str(version.version)
        if own == book.registry.moved_to(name) != number:
            book.registry.advise(name, _pin_command(book, version.tags))
        if before != number and own in (before, number) and version.run_id:
            with suppress(MlflowException):  # Somebody may have deleted the run.
                book.client.set_tag(version.run_id, CHAMPION, str(own == number).lower())
    book.registry.crown(name, number)


def _pin_command(book: Logbook, tags: Mapping[str, str]) -> str:
    which = (tags.get(key, "") for key in ("turbine", "component", VERSION_TAG))
    words = ["windcm", "model", "pin", str(book.fleet.file), *which]
    if book.fleet.workspace != book.fleet.folder / "workspace":
        words += ["--workspace", str(book.fleet.workspace)]
    return f"To have that version score, run `{shlex.join(words)}`."


def _log_fit(book: Logbook, fit: Row, settings: Mapping[str, object]) -> Run:
    owner, params = f"{fit['turbine']} {fit['component']}", {**settings, **_window(fit)}
    key = digest(owner, *(str(fit.get(name)) for name in HISTORY), params)
    kind = "baseline" if fit["accepted"] else "refused baseline"
    tags = {"kind": "baseline", **_tags(book, fit)}
    tags[DESCRIPTION_TAG] = descriptions.baseline_run(fit["turbine"], fit)
    tags |= book.colour(fit["turbine"], fit["component"])
    name = f"{owner} {kind} {fit['time']:%Y-%m-%d %H:%M}"
    run = book.tracking.run_for(key, name, tags, fit["time"])
    book.finish(run, fit["time"], params, {name: fit.get(name) for name in FIGURES})
    return run


def _tags(book: Logbook, fit: Row) -> dict[str, str]:
    return book.owner(fit["turbine"], fit["component"]) | {
        VERSION_TAG: fit["model_version"],
        "accepted": str(fit["accepted"]).lower(),
        "reason": fit.get("reason") or "",
        "verdict": fit["verdict"],
    }


def _window(fit: Row) -> dict[str, str]:
    return {name: str(fit[name]) for name in WINDOW}


def _as_csv(fits: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, HISTORY, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(fits)
    return text.getvalue()
