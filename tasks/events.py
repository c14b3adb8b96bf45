"""Failures, replacements and other events into the store."""

from datetime import datetime

from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.config import Fleet
from cm_core.pipeline.ingest import store_events
from cm_core.store import Store


@task(cache_policy=NO_CACHE)
def load_events(fleet: Fleet, until: datetime | None) -> list[str]:
    """Returns warnings."""
    store = Store.open(fleet.workspace)
    store_events(fleet, store, until)
    strays = {row["turbine"] for row in store.recorded_events.rows()} - set(fleet.turbines)
    return [
        f"events are recorded for {turbine}, which the fleet file lacks. If it was renamed, add "
        "them under its new name. `windcm event remove` takes the old ones back."
        for turbine in sorted(strays)
    ]
