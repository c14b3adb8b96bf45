"""Tell people when an alarm opens, worsens or closes, and when a run fails."""

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from cm_core.config import Fleet
from cm_core.notifications.outbox import tell_of_run


@task(cache_policy=NO_CACHE)
def notify(fleet: Fleet, failures: list[str]) -> list[str]:
    """Send everybody what they have not heard, and return what could not be done."""
    return tell_of_run(fleet, failures, flow_run.id)
