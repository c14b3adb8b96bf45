"""Compaction and retention."""

from collections.abc import Iterator
from dataclasses import dataclass

from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.config import Fleet
from cm_core.pipeline.baselines import is_assessed
from cm_core.pipeline.ingest.events import has_all_events
from cm_core.pipeline.publish import is_published
from cm_core.pipeline.upkeep import tidy_waveforms
from cm_core.store import Store


@dataclass(frozen=True)
class Chore:
    turbine: str
    may_expire: bool
    """Only events, baselines and alarms that are up to date can say what must be kept."""


@task(cache_policy=NO_CACHE)
def plan_tidying(fleet: Fleet) -> list[Chore]:
    behind = set(_behind(fleet)) if fleet.retention.waveform_days is not None else set()
    return [Chore(turbine, turbine not in behind) for turbine in fleet.turbines]


@task(cache_policy=NO_CACHE, task_run_name="tidy {chore.turbine}")
def tidy_store(fleet: Fleet, chore: Chore) -> int:
    store = Store.open(fleet.workspace)
    return tidy_waveforms(fleet, store, chore.turbine, may_expire=chore.may_expire)


def _behind(fleet: Fleet) -> Iterator[str]:
    store = Store.open(fleet.workspace)
    has_events = has_all_events(fleet, store)
    for type_name in fleet.turbine_types:
        is_scored = has_events and is_published(fleet, store, type_name)
        for turbine in fleet.turbines_of(type_name):
            if not (is_scored and is_assessed(fleet, store, turbine)):
                yield turbine
