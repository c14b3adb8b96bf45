"""What every flow needs: the run's lock, somewhere to run tasks, and a list of what failed."""

import gc
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, TypeVar

from prefect import Task
from prefect.utilities.annotations import quote
from threadpoolctl import threadpool_limits

from cm_core.config import Fleet, load_fleet
from cm_core.config.text import listing
from cm_core.entries.owner import check_owner
from cm_core.errors import WindcmError
from cm_core.notifications.outbox import tell_of_trouble
from cm_core.pipeline.recovery import Recovery
from cm_core.readers import parse_time
from cm_core.store import Store
from flows.outcome import Outcome, RunFailed
from flows.runtime.workers import Cluster, NoCluster, Threads, cluster, threads
from flows.terminal import tell
from tasks.databases import waiting_notices
from tasks.workspace import check_workspace, record_holdings

Result = TypeVar("Result")

ERROR_LOG = "errors.log"
# Beyond this it takes the place of errors.log.1, so an error in every run fills no disk.
LARGEST_LOG_BYTES = 1_000_000


@dataclass
class Run:
    """One flow run. A task that fails is noted in `outcome` and stops nothing else."""

    fleet: Fleet
    until: datetime | None
    threads: Threads
    cluster: Cluster | None = None
    outcome: Outcome = field(default_factory=Outcome)
    recovery: Recovery = field(default_factory=Recovery)

    def check(self) -> None:
        """Mend what the workspace has lost. Only what this check still finds lost is a failure."""
        earlier = {f"Workspace: {failure}" for failure in self.recovery.failures}
        self.recovery = self.call("Workspace", check_workspace) or Recovery.unknown(self.fleet)
        failures = [failure for failure in self.outcome.failures if failure not in earlier]
        self.outcome.failures = failures + [f"Workspace: {each}" for each in self.recovery.failures]

    def call(self, label: str, task: Task[..., Result], *arguments: object) -> Result | None:
        """Run `task(fleet, *arguments)` here. None stands for a failure."""
        try:
            return task(*map(quote, (self.fleet, *arguments)))
        except Exception as error:
            self._fail(label, error)
            return None

    def map(
        self,
        task: Task[..., Result],
        items: Sequence[Any],
        label: Callable[[Any], str],
        on_done: Callable[[Any], object] = lambda item: None,
    ) -> list[Result]:
        """Run `task(fleet, item)` for all items side by side, and return the results there are."""
        name = task.fn.__code__.co_varnames[1]
        workers, results, done = self.cluster or self.threads, [], 0
        try:
            futures = [workers.submit(task, {"fleet": self.fleet, name: item}) for item in items]
            for item, future in zip(items, futures, strict=True):
                try:
                    results.append(workers.result(future))
                except NoCluster:
                    raise
                except Exception as error:
                    self._fail(label(item), error)
                done += 1
                on_done(item)
        except NoCluster as error:
            self.leave_cluster(error)
            return results + self.map(task, items[done:], label, on_done)
        return results

    def tell_of_rebuilt_databases(self) -> None:
        for name, notice in waiting_notices(self.fleet.workspace):
            unsent = tell_of_trouble(self.fleet, f"{name} was made anew", notice, datetime.now(UTC))
            for warning in (notice, *unsent):
                tell(f"Warning: {warning}", style="yellow")

    def leave_cluster(self, error: NoCluster) -> None:
        self.cluster = None
        self.outcome.failures.append(f"Dask: {error}. The work was done on this machine.")

    def _fail(self, label: str, error: Exception) -> None:
        if isinstance(error, WindcmError):
            cause = str(error)
        elif isinstance(error, OSError) and error.strerror:
            cause = f"{error.filename or self.fleet.workspace}: {error.strerror}"
        else:
            log = self.fleet.workspace / ERROR_LOG
            cause = f"unexpected {type(error).__name__}: {error}"[:300] + f". See {log}."
            with suppress(OSError):
                if log.stat().st_size > LARGEST_LOG_BYTES:
                    log.replace(f"{log}.1")
            with suppress(OSError), log.open("a", encoding="utf-8") as file:
                print(f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} {label}", file=file)
                traceback.print_exception(error, file=file)
        if (failure := f"{label}: {cause}") not in self.outcome.failures:
            self.outcome.failures.append(failure)


@contextmanager
def running(fleet_file: str, workspace: str | None, until: datetime | None = None) -> Iterator[Run]:
    """Hold the workspace for one run, and raise RunFailed at its end if a part of it failed."""
    fleet = load_fleet(fleet_file, workspace)
    check_owner(fleet, Store(fleet.workspace))
    if until is not None:
        until = parse_time(until.isoformat(), fleet.timezone)
    # Tasks fill the cores, so threads inside a numerical library would only get in their way.
    with Store.create(fleet.workspace).exclusive(tell), threadpool_limits(1), ExitStack() as stack:
        # Prefect and MLflow bring a million objects, which every full collection would visit.
        gc.freeze()
        stack.callback(gc.unfreeze)
        # Rows come by the ten thousand and hold no cycles, so frequent collections find nothing.
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(100_000)
        run = Run(fleet, until, stack.enter_context(threads()))
        if fleet.dask_address:
            try:
                run.cluster = stack.enter_context(cluster(fleet.dask_address))
            except NoCluster as error:
                run.leave_cluster(error)
        run.check()
        if defects := [str(defect) for defect in run.recovery.defects]:
            run.outcome.warnings.append(f"{listing(defects, 3)}. What can be rebuilt is rebuilt.")
        yield run
        run.tell_of_rebuilt_databases()
        run.call("Workspace", record_holdings, run.recovery)
    if run.outcome.failures:
        raise RunFailed(run.outcome)
