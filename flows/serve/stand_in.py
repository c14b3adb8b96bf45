"""What keeps the fleet monitored while Prefect, or the scheduler that depends on it, does not."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from cronsim import CronSim

from cm_core.config import Fleet, load_fleet
from cm_core.errors import WindcmError
from flows.serve.processes import Service
from flows.terminal import tell
from tasks.databases import file_id, is_damaged

# Longer than a restart of a server takes.
PATIENCE = timedelta(minutes=5)
SCHEDULER_DOWN = "the scheduler is not working"
# Checks of a database take at most this share of the time, and come no more often than this.
CHECKING_SHARE, SHORTEST_PAUSE_S = 0.005, 10


class StandIn:
    """Runs the daily flow when the scheduler falls silent, and then by the fleet's schedule."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._due: datetime | None = None
        self._run: Service | None = None

    @property
    def is_running(self) -> bool:
        return self._run is not None and not self._run.dead

    def attend(self, silence: timedelta, now: datetime) -> None:
        """`silence` is the time since the scheduler last had an answer from Prefect."""
        if silence < PATIENCE:
            self._due = None
        elif not self.is_running and (self._due is None or now >= self._due):
            self.stop()
            self._due = next(CronSim(self._fleet.schedule.run, now.astimezone(self._fleet.zone)))
            self._run = Service("The stand-in", partial(_run_alone, self._fleet, now - silence))

    def stop(self) -> None:
        if self._run:
            self._run.stop()
            self._run = None


class DatabaseWatch:
    """Says when a server must start anew, since its database is damaged or was replaced."""

    def __init__(self, database: Path) -> None:
        self._database, self._id, self._next_check = database, file_id(database), 0.0

    def needs_restart(self) -> bool:
        if (started := time.monotonic()) < self._next_check:
            return False
        before, self._id = self._id, file_id(self._database)
        is_lost = before not in (None, self._id) or is_damaged(self._database)
        if is_lost:
            self._id = None  # The restart replaces it.
        took_s = time.monotonic() - started
        self._next_check = started + max(SHORTEST_PAUSE_S, took_s / CHECKING_SHARE)
        return is_lost


def _run_alone(fleet: Fleet, last_heard: datetime, ready: Callable[[], None]) -> None:
    """Say what is wrong, and run the flow with a Prefect server of its own."""
    from cm_core.notifications.outbox import tell_of_trouble
    from flows.runtime import embedded

    with suppress(WindcmError):  # The flow says what is wrong with it.
        fleet = load_fleet(fleet.file, fleet.workspace)
    text = (
        f"Prefect has not answered since {last_heard.astimezone(fleet.zone):%Y-%m-%d %H:%M}. "
        "Runs go on by the schedule without it, but entries set off none. "
        "The log of `windcm serve` says why: mend or start Prefect's server and its database."
    )
    for line in (text, *tell_of_trouble(fleet, SCHEDULER_DOWN, text, datetime.now(UTC))):
        tell(f"Warning: {line}", style="yellow")
    os.environ["PREFECT_API_URL"] = ""
    with embedded(fleet.workspace):
        from flows.daily import daily

        daily(str(fleet.file), str(fleet.workspace), scheduled=True)
    tell(f"{datetime.now(fleet.zone):%Y-%m-%d %H:%M:%S} Run without the scheduler: Completed.")
