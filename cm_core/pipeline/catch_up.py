"""The stages from source files to alarms, one after another in this process."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from cm_core.config import Fleet
from cm_core.errors import WindcmError
from cm_core.outcome import Outcome
from cm_core.pipeline.recovery import Recovery, recover, take_stock
from cm_core.pipeline.stages import Result, files_to_alarms
from cm_core.store import Store
from cm_core.store.clock import present


def catch_up(
    fleet: Fleet, store: Store, until: datetime | None = None, now: datetime | None = None
) -> list[str]:
    """Do what the daily flow does to the tables, and return what failed.

    Later data than `until` waits, and silence is measured up to `now`. The caller has the
    workspace to itself.
    """
    run = InProcess(fleet, store, until)
    run.check()
    files_to_alarms(run, now)
    take_stock(store)
    return list(dict.fromkeys((*run.recovery.failures, *run.outcome.failures)))


def repair(fleet: Fleet, store: Store) -> list[str]:
    """Make whatever is missing or damaged again, as far in time as earlier runs have come."""
    recover(fleet, store, read_all=True)
    horizon = store.recall("events").get("horizon")
    reached = (horizon and datetime.fromisoformat(horizon), present(store))
    return catch_up(fleet, store, max(filter(None, reached), default=None))


@dataclass
class InProcess:
    """A `Runner` without Prefect."""

    fleet: Fleet
    store: Store
    until: datetime | None = None
    outcome: Outcome = field(default_factory=Outcome)
    recovery: Recovery = field(default_factory=Recovery)

    def check(self) -> None:
        self.recovery = recover(self.fleet, self.store)

    def progress(self, label: str, total: int) -> AbstractContextManager[Callable[[int], Any]]:
        return nullcontext(lambda done: None)

    def call(self, label: str, step: Callable[..., Result], *arguments: object) -> Result | None:
        try:
            return step(self.fleet, self.store, *arguments)
        except WindcmError as error:
            self.outcome.failures.append(str(error))
            return None

    def map(
        self,
        step: Callable[..., Result],
        items: Sequence[Any],
        label: Callable[[Any], str],
        on_done: Callable[[Any], object] = lambda item: None,
    ) -> list[Result]:
        results = (self.call("", step, item) for item in items)
        return [result for result in results if result is not None]
