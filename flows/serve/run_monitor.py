"""Say how each run ended, and send word of the failures that a run cannot tell by itself."""

import re
import shutil
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo
from uuid import UUID

from prefect.client.schemas.objects import FlowRun

from cm_core.config import Fleet, load_fleet
from cm_core.errors import WindcmError
from cm_core.notifications.outbox import tell_of_run
from flows.outcome import RunFailed
from flows.terminal import messages

# Only a large backfill takes this long, and a word too many about that does no harm.
SUSPECT_AFTER = timedelta(hours=24)
# A disk is nearly full with less than both of these left.
LEAST_FREE_BYTES, LEAST_FREE_SHARE = 1e9, 0.05
REMINDER = timedelta(hours=24)

_RAISED = re.compile(r"^Flow run encountered an exception: (\w+): ")


class RunMonitor:
    def __init__(self, fleet: Fleet, daily: UUID) -> None:
        self._fleet = fleet
        self._daily = daily
        self._suspects: set[UUID] = set()
        self._told_of_disk: datetime | None = None

    def saw_ended(self, run: FlowRun) -> None:
        assert run.state is not None
        _say(ending(run, self._fleet.zone))
        self._reload()
        if run.state.is_crashed():
            self._tell(f"A run was cut short. {_cause(run)}")
        elif run.state.is_failed() and not self._has_told(run):
            self._tell(_cause(run))

    def saw_running(self, run: FlowRun, now: datetime) -> None:
        if run.start_time and now - run.start_time > SUSPECT_AFTER and run.id not in self._suspects:
            self._suspects.add(run.id)
            self._announce(
                f"Run {run.name} has taken over a day, and later runs wait for it. "
                "Unless it is a large backfill, restart `windcm serve`."
            )

    def check_disk(self, now: datetime) -> None:
        """On a full disk no run can start, and Prefect cannot even record that."""
        disk = shutil.disk_usage(self._fleet.workspace)
        is_due = self._told_of_disk is None or now - self._told_of_disk >= REMINDER
        if is_due and disk.free < min(LEAST_FREE_BYTES, LEAST_FREE_SHARE * disk.total):
            self._told_of_disk = now
            self._announce(
                f"The disk of {self._fleet.workspace} has {disk.free / 1e6:.0f} MB left. "
                "Monitoring stops when it is full: free some space, or set a retention."
            )

    def _announce(self, news: str) -> None:
        _say(news)
        self._reload()
        self._tell(news)

    def _has_told(self, run: FlowRun) -> bool:
        """Only the daily flow notifies, and only if it gets to its end."""
        assert run.state is not None
        raised = _RAISED.match(run.state.message or "")
        return run.deployment_id == self._daily and bool(raised and raised[1] == RunFailed.__name__)

    def _reload(self) -> None:
        """The last fleet file that could be read says whom to tell that this one cannot."""
        with suppress(WindcmError):
            self._fleet = load_fleet(self._fleet.file, self._fleet.workspace)

    def _tell(self, failure: str) -> None:
        try:
            tell_of_run(self._fleet, [failure])
        except (WindcmError, OSError) as error:
            _say(f"No notification could be sent: {error}")


def ending(run: FlowRun, zone: tzinfo) -> str:
    """When and how a run ended, in one line unless several parts of it failed."""
    assert run.state is not None and run.end_time is not None
    line = f"{run.end_time.astimezone(zone):%Y-%m-%d %H:%M:%S} Run {run.name}: {run.state.name}."
    return line if run.state.is_completed() else f"{line} {_cause(run)}"


def _say(line: str) -> None:
    with suppress(OSError):  # The log may be on a full disk.
        messages.print(line, soft_wrap=True)


def _cause(run: FlowRun) -> str:
    assert run.state is not None
    return _RAISED.sub("", run.state.message or "")
