"""Failures, replacements and other events into the store."""

from datetime import datetime

from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.config import Fleet
from cm_core.pipeline.ingest import store_events
from cm_core.store import Store


@task(cache_policy=NO_CACHE)
def load_events(fleet: Fleet, until: datetime | None) -> int:
    return store_events(fleet, Store.open(fleet.workspace), until)
