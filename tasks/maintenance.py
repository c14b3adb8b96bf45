"""Compaction and retention."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.config import Fleet
from cm_core.pipeline.chores import Chore, plan_chores
from cm_core.pipeline.recovery import Recovery
from cm_core.pipeline.upkeep import tidy_waveforms
from cm_core.store import Store


@task(cache_policy=NO_CACHE)
def plan_tidying(fleet: Fleet, recovery: Recovery) -> list[Chore]:
    return plan_chores(fleet, Store.open(fleet.workspace), recovery)


@task(cache_policy=NO_CACHE, task_run_name="tidy {chore.turbine}")
def tidy_store(fleet: Fleet, chore: Chore) -> int:
    store = Store.open(fleet.workspace)
    return tidy_waveforms(fleet, store, chore.turbine, may_expire=chore.may_expire)
