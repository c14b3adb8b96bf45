"""Score states and remaining life, then publish the fleet's status and alarms."""

from datetime import datetime

from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.config import Fleet
from cm_core.pipeline.publish import publish_status
from cm_core.pipeline.scores import update_scores
from cm_core.store import Store


@task(cache_policy=NO_CACHE, task_run_name="score {type_name}")
def score_turbine_type(fleet: Fleet, type_name: str) -> None:
    update_scores(fleet, Store.open(fleet.workspace), type_name)


@task(cache_policy=NO_CACHE)
def publish(
    fleet: Fleet, now: datetime | None = None, unscored: frozenset[str] = frozenset()
) -> None:
    publish_status(fleet, Store.open(fleet.workspace), now, unscored)
