"""Say how each run ended, and send word of the trouble that a run cannot tell by itself."""

import re
import shutil
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from uuid import UUID

from prefect.client.schemas.objects import FlowRun

from cm_core.config import Fleet, load_fleet
from cm_core.errors import WindcmError
from cm_core.notifications.messages import DISK_NEARLY_FULL, RUN_FAILED, RUN_TOO_LONG
from cm_core.notifications.outbox import tell_of_trouble
from cm_core.store import Store
from flows.terminal import tell_if_possible

# Only a large backfill takes this long, and a word too many about that does no harm.
SUSPECT_AFTER = timedelta(hours=24)
# A disk is nearly full with less than both of these left.
LEAST_FREE_BYTES, LEAST_FREE_SHARE = 1e9, 0.05
REMINDER = timedelta(hours=24)
MEMO = "run_monitor"

# Prefect puts this before an error's own text. It is cut for the reader, and decides nothing.
_PREAMBLE = re.compile(r"^Flow run encountered an exception: \w+: ")


class RunMonitor:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._suspects: set[UUID] = set()
        self._told_of_disk: datetime | None = None  # A full disk may not let the outbox note it.

    def resume(self) -> datetime:
        """The time up to which ended runs have been dealt with.

        It outlives the process, because what kills a run may well take `serve` down with it.
        """
        with suppress(WindcmError, OSError, KeyError, TypeError, ValueError):
            return datetime.fromisoformat(Store(self._fleet.workspace).recall(MEMO)["seen_until"])
        self._keep_place(now := datetime.now(UTC))
        return now

    def saw_ended(self, run: FlowRun) -> None:
        assert run.state is not None and run.end_time is not None
        tell_if_possible(ending(run, self._fleet.zone))
        if run.state.is_crashed():
            self._tell(RUN_FAILED, f"A run was cut short. {cause(run)}", run.end_time)
        elif run.state.is_failed():
            self._tell(RUN_FAILED, cause(run), run.end_time, str(run.id))
        else:
            self._reload()
        self._keep_place(run.end_time)

    def saw_running(self, run: FlowRun, now: datetime) -> None:
        if run.start_time and now - run.start_time > SUSPECT_AFTER and run.id not in self._suspects:
            self._suspects.add(run.id)
            self._announce(
                RUN_TOO_LONG,
                f"Run {run.name} has taken over a day, and later runs wait for it. "
                "Unless it is a large backfill, restart `windcm serve`.",
                now,
            )

    def check_disk(self, now: datetime) -> None:
        """On a full disk no run can start, and Prefect cannot even record that."""
        disk = shutil.disk_usage(self._fleet.workspace)
        is_due = self._told_of_disk is None or now - self._told_of_disk >= REMINDER
        if is_due and disk.free < min(LEAST_FREE_BYTES, LEAST_FREE_SHARE * disk.total):
            self._told_of_disk = now
            self._announce(
                DISK_NEARLY_FULL,
                f"The disk of {self._fleet.workspace} has {disk.free / 1e6:.0f} MB left. "
                "Monitoring stops when it is full: free some space, or set a retention.",
                now,
            )

    def _announce(self, title: str, text: str, now: datetime) -> None:
        tell_if_possible(text)
        self._tell(title, text, now)

    def _reload(self) -> None:
        """The last fleet file that could be read says whom to tell that this one cannot."""
        with suppress(WindcmError):
            self._fleet = load_fleet(self._fleet.file, self._fleet.workspace)

    def _tell(self, title: str, text: str, time: datetime, run_id: str | None = None) -> None:
        self._reload()
        for warning in tell_of_trouble(self._fleet, title, text, time, run_id):
            tell_if_possible(f"Warning: {warning}")

    def _keep_place(self, time: datetime) -> None:
        with suppress(WindcmError, OSError):
            Store.create(self._fleet.workspace).remember(
                MEMO, value={"seen_until": time.isoformat()}
            )


def ending(run: FlowRun, zone: tzinfo) -> str:
    """When and how a run ended, in one line unless several parts of it failed."""
    assert run.state is not None and run.end_time is not None
    line = f"{run.end_time.astimezone(zone):%Y-%m-%d %H:%M:%S} Run {run.name}: {run.state.name}."
    return line if run.state.is_completed() else f"{line} {cause(run)}"


def cause(run: FlowRun) -> str:
    """Why a run did not complete."""
    assert run.state is not None
    return _PREAMBLE.sub("", run.state.message or "")
