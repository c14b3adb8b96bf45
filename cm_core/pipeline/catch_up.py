"""The stages from source files to alarms, one after another in this process."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from cm_core.config import Fleet
from cm_core.errors import WindcmError
from cm_core.pipeline.baselines import update_baselines
from cm_core.pipeline.features import compute_chunk, plan_chunks
from cm_core.pipeline.ingest import list_rejected, plan_ingest, store_events, take_files
from cm_core.pipeline.publish import publish_status
from cm_core.pipeline.recovery import recover, take_stock
from cm_core.pipeline.scores import update_scores
from cm_core.store import Store
from cm_core.store.clock import present


def catch_up(
    fleet: Fleet, store: Store, until: datetime | None = None, now: datetime | None = None
) -> list[str]:
    """Do what the daily flow does to the tables, and return what failed.

    Later data than `until` waits, and silence is measured up to `now`. The caller has the
    workspace to itself.
    """
    failures: list[str] = []

    @contextmanager
    def noting_failure() -> Iterator[None]:
        try:
            yield
        except WindcmError as error:
            failures.append(str(error))

    recovery = recover(fleet, store)
    plan = plan_ingest(fleet, store, until)
    failures += plan.unreachable
    for batch in (batch for batches in plan.rounds for batch in batches):
        with noting_failure():
            take_files(fleet, store, batch)
    list_rejected(fleet, store, plan)
    if recovery.losses:
        recovery = recover(fleet, store)
    with noting_failure():
        store_events(fleet, store, until)
    for turbine in recovery.scorable(fleet):
        with noting_failure():
            for chunk in plan_chunks(fleet, store, turbine):
                compute_chunk(fleet, store, chunk)
            update_baselines(fleet, store, turbine)
    for type_name in filter(fleet.turbines_of, fleet.turbine_types):
        with noting_failure():
            update_scores(fleet, store, type_name)
    with noting_failure():
        publish_status(fleet, store, now, recovery.unscored)
    take_stock(fleet, store, recovery.unchecked)
    return list(dict.fromkeys((*recovery.failures, *failures)))


def repair(fleet: Fleet, store: Store) -> list[str]:
    """Rebuild whatever is missing or damaged, as far in time as earlier runs have come."""
    recover(fleet, store, read_all=True)
    horizon = store.recall("events").get("horizon")
    reached = (horizon and datetime.fromisoformat(horizon), present(store))
    return catch_up(fleet, store, max(filter(None, reached), default=None))
