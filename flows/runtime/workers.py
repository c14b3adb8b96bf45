"""Where tasks run: in threads on this machine, or on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from joblib import cpu_count
from prefect import Task
from prefect.futures import PrefectFuture
from prefect.settings import get_current_settings
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from cm_core.errors import WindcmError

# Long enough for a worker that died to be restarted.
DASK_TIMEOUT_S = 60


class NoCluster(WindcmError):
    """The cluster cannot be reached, or has no workers."""


@dataclass(frozen=True)
class Threads:
    runner: Any

    def submit(self, task: Task[..., Any], arguments: dict[str, object]) -> PrefectFuture[Any]:
        # Unquoted, Prefect would search the whole fleet for futures once for every task.
        return self.runner.submit(task, {name: quote(value) for name, value in arguments.items()})

    def result(self, future: PrefectFuture[Any]) -> Any:
        return future.result()


@dataclass(frozen=True)
class Cluster:
    """Dask gives a dead worker's tasks to another. Every task may safely run twice."""

    runner: Any

    def submit(self, task: Task[..., Any], arguments: dict[str, object]) -> PrefectFuture[Any]:
        with self._connected():
            return self.runner.submit(task, arguments)

    def result(self, future: Any) -> Any:
        while True:
            with self._connected(), suppress(TimeoutError):
                future.wrapped_future.exception(timeout=DASK_TIMEOUT_S)
                break
            try:
                self.wait_for_a_worker()  # Without one, Dask itself would wait for ever.
            except NoCluster:
                self.runner.client.close()  # A worker that returns must not find stale tasks.
                raise
        with self._connected(CancelledError):  # Any other error is the task's own.
            return future.result()

    def wait_for_a_worker(self) -> None:
        with self._connected():
            self.runner.client.wait_for_workers(1, timeout=DASK_TIMEOUT_S)

    @contextmanager
    def _connected(self, *signs: type[Exception]) -> Iterator[None]:
        signs = signs or (OSError, ValueError, RuntimeError, CancelledError)
        try:
            yield
        except signs as error:
            cause = f"no scheduler with a worker answers at {self.runner.address} ({error})"
            raise NoCluster(cause) from None


@contextmanager
def threads() -> Iterator[Threads]:
    """One thread for each core that a container allows, unless Prefect's setting says otherwise."""
    chosen = get_current_settings().tasks.runner.thread_pool_max_workers
    with ThreadPoolTaskRunner[Any](chosen or cpu_count()) as runner:
        yield Threads(runner)


@contextmanager
def cluster(address: str) -> Iterator[Cluster]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise NoCluster("dask_address needs the dask extra; install windcm[dask]") from None
    with DaskTaskRunner(address=address, client_kwargs={"timeout": DASK_TIMEOUT_S}) as runner:
        workers = Cluster(runner)
        workers.wait_for_a_worker()
        yield workers
