"""A challenge as two runs with the same metrics: today's settings, and the challenger's."""

import json
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from cm_core.config import Fleet
from cm_core.report.summary import markdown_text
from cm_core.store import Store
from cm_core.store.files import digest
from cm_core.studies.evaluation.challenge_tables import conclusion
from cm_core.studies.evaluation.challenger import SIDES, Document
from tasks.mlflow.logbook import Logbook
from tasks.mlflow.tracking import DESCRIPTION_TAG, OWNER_TAG, Tracking, reaching_mlflow

CHANGES = ("gained", "lost", "moved")


def log_challenge(
    fleet: Fleet, changed: Fleet, name: str, settings: Mapping[str, Any], found: Document
) -> dict[str, str]:
    """Returns the id of each side's run. The same challenge with the same result is logged once."""
    store, runs = Store.open(fleet.workspace), {}
    with reaching_mlflow(fleet.workspace, "The challenge is not logged."), store.lock("mlflow"):
        book = Logbook(fleet, store, Tracking.open(fleet.workspace, fleet.name))
        key = digest(str(book.me), settings, found)
        tags = {"kind": "challenge", "challenge": key, "fleet": fleet.name, OWNER_TAG: str(book.me)}
        tags |= {"verdict": found["verdict"], DESCRIPTION_TAG: markdown_text(conclusion(found))}
        for side, own in zip(SIDES, (fleet, changed), strict=True):
            run = book.tracking.run_for(digest(key, side), f"{name}: {side}", tags | {"side": side})
            metrics = dict(found[side])
            if side == "challenger":
                book.client.log_text(run.info.run_id, json.dumps(found, indent=2), "challenge.json")
                for change in CHANGES:
                    metrics[f"alarms_{change}"] = sum(len(c[change]) for c in found["components"])
            book.finish(run, datetime.now(UTC), dict(_differing(own, fleet, changed)), metrics)
            runs[side] = run.info.run_id
    return runs


def _differing(own: Fleet, *both: Fleet) -> Iterator[tuple[str, object]]:
    """One side's value of each setting in which the two differ."""
    values, ours, theirs = (dict(_flat(each.model_dump())) for each in (own, *both))
    for key in sorted({*ours, *theirs}):
        is_secret = key.startswith(("notifications", "sources", "dask_address"))
        if ours.get(key) != theirs.get(key) and not is_secret:
            yield "".join(c if c.isalnum() or c in "._-" else "_" for c in key), values.get(key)


def _flat(value: Any, *path: str) -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _flat(each, *path, str(key))
    else:
        yield ".".join(path), value
