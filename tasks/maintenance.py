"""Compaction and retention."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.config import Fleet
from cm_core.pipeline.upkeep import Tidying, plan_tidying, tidy_waveforms
from cm_core.store import Store


@task(cache_policy=NO_CACHE)
def find_tidying(fleet: Fleet, turbines: list[str]) -> list[Tidying]:
    return plan_tidying(fleet, Store.open(fleet.workspace), turbines)


@task(cache_policy=NO_CACHE, task_run_name="tidy {tidying.turbine}")
def tidy_store(fleet: Fleet, tidying: Tidying) -> int:
    store = Store.open(fleet.workspace)
    return tidy_waveforms(fleet, store, tidying.turbine, may_expire=tidying.may_expire)
