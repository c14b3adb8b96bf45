"""The checks of the workspace that go with every run."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.config import Fleet
from cm_core.pipeline.corrections.notices import notices
from cm_core.pipeline.recovery import Recovery, recover, take_stock
from cm_core.store import Store


@task(cache_policy=NO_CACHE)
def check_workspace(fleet: Fleet) -> Recovery:
    return recover(fleet, Store.open(fleet.workspace))


@task(cache_policy=NO_CACHE)
def find_misplaced_data(fleet: Fleet) -> list[str]:
    return [notice.text for notice in notices(fleet, Store.open(fleet.workspace))]


@task(cache_policy=NO_CACHE)
def record_holdings(fleet: Fleet, recovery: Recovery) -> None:
    if recovery.is_checked:
        take_stock(Store.open(fleet.workspace))
