"""Tell people when an alarm opens, worsens or closes, and when a run fails."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.config import Fleet
from cm_core.notifications.outbox import tell_of_run


@task(cache_policy=NO_CACHE)
def notify(fleet: Fleet, failures: list[str]) -> int:
    """Send each recipient what it has not heard, and return how many could not be reached."""
    return tell_of_run(fleet, failures)
