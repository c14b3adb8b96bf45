"""Baselines: each component's champion in the registry, and every verdict beside its scores."""

import csv
import io
from collections.abc import Mapping
from functools import partial

from mlflow.entities import Run

from cm_core.health.baseline.model import Baseline
from cm_core.store import Row, month_of
from cm_core.store.files import digest
from cm_core.tracking import descriptions
from cm_core.tracking.champions import baseline_champion
from cm_core.tracking.model_cards import baseline_card
from tasks.mlflow.logbook import Logbook
from tasks.mlflow.tracking import DESCRIPTION_TAG, VERSION_TAG

LOADER = "tasks.models.baseline"
HISTORY = (
    "time",
    "model_version",
    "trained_from",
    "trained_to",
    "snapshots",
    "accepted",
    "verdict",
)
# On a component's run: a digest of its baselines and its champion, as they were last logged.
LOGGED_TAG = "windcm.baselines"


def log_baselines(book: Logbook, turbine: str, runs: Mapping[str, Run]) -> None:
    """Log what has changed among a turbine's baselines. `runs` are those of its components."""
    stamps = book.store.baselines.stamps(turbine)
    fits: list[Row] | None = None
    for component, run in runs.items():
        status = book.status.get((turbine, component))
        name = book.registry.name_for(turbine, component)
        inputs = (stamps, status and status["model_version"], name)
        if not stamps and LOGGED_TAG not in run.data.tags:
            continue
        if run.data.tags.get(LOGGED_TAG) != digest(inputs, book.registry.champion(name)):
            fits = fits or book.store.baselines.arrow(turbine, ["component", *HISTORY]).to_pylist()
            own = [fit for fit in fits if fit["component"] == component]
            _log_champion(book, turbine, name, baseline_champion(own, status))
            if own and not own[-1]["accepted"]:
                _log_fit(book, turbine, own[-1], {})
            book.client.log_text(run.info.run_id, _as_csv(own), "baselines.csv")
            logged = digest(inputs, book.registry.champion(name))
            book.client.set_tag(run.info.run_id, LOGGED_TAG, logged)


def _log_champion(book: Logbook, turbine: str, name: str, fit: Row | None) -> None:
    if fit is None:
        book.registry.retire_champion(name)
        return
    rows = book.store.baselines.part(turbine, month_of(fit["time"])).rows()
    model = next(row["model"] for row in rows if fit.items() <= row.items())
    baseline = Baseline.from_json(model)
    run = _log_fit(book, turbine, fit, baseline.describe())
    channels = [each.setup.channel for each in baseline.channels]
    card = partial(baseline_card, book.store, turbine, fit, channels)
    tags = _tags(book, turbine, fit) | _window(fit)
    book.registry.register(run, name, model, LOADER, tags, card, champion=True)


def _log_fit(book: Logbook, turbine: str, fit: Row, settings: Mapping[str, object]) -> Run:
    params = {**settings, **_window(fit)}
    key = digest(turbine, fit["component"], *(str(fit[name]) for name in HISTORY), params)
    kind = "baseline" if fit["accepted"] else "refused baseline"
    name = f"{turbine} {fit['component']} {kind} {fit['time']:%Y-%m-%d %H:%M}"
    tags = {"kind": "baseline", **_tags(book, turbine, fit)}
    tags[DESCRIPTION_TAG] = descriptions.baseline_run(turbine, fit)
    run = book.tracking.run_for(key, name, tags, fit["time"])
    book.finish(run, fit["time"], params, {})
    return run


def _tags(book: Logbook, turbine: str, fit: Row) -> dict[str, str]:
    return book.owner(turbine, fit["component"]) | {
        VERSION_TAG: fit["model_version"],
        "accepted": str(fit["accepted"]).lower(),
        "verdict": fit["verdict"],
    }


def _window(fit: Row) -> dict[str, str]:
    return {name: str(fit[name]) for name in ("trained_from", "trained_to", "snapshots")}


def _as_csv(fits: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, HISTORY, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(fits)
    return text.getvalue()
