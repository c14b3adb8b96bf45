"""Retrain a turbine's baselines, and assess each snapshot against the one then in force."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.config import Fleet
from cm_core.pipeline.baselines import update_baselines
from cm_core.store import Store


@task(cache_policy=NO_CACHE, task_run_name="baselines {turbine}")
def retrain_baselines(fleet: Fleet, turbine: str) -> None:
    update_baselines(fleet, Store.open(fleet.workspace), turbine)
