"""The runner that executes the fleet's deployments, one run at a time."""

import asyncio
import os
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import UUID

import httpx
from prefect.client.orchestration import PrefectClient, get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import PrefectException
from prefect.runner import Runner
from prefect.states import Cancelled, Crashed

from cm_core.config import Fleet
from cm_core.store import Store
from cm_core.store.files import slug
from flows.runtime.connection import check_server
from flows.serve.deployments import own_deployments
from flows.serve.run_monitor import RunMonitor, cause
from flows.serve.run_requests import RunRequests

WATCH_EVERY_S = 5
# Someone is waiting at a page for the run that an entry has set off.
ANSWER_EVERY_S = 1

INTERRUPTED = "The scheduler stopped during this run."
MISSED = "Missed. The catch-up run does its work."
UNRECORDED = "Prefect could not record its end. Was the disk full?"
NEEDLESS = "An earlier run is still waiting, and does this one's work."


def run_on_schedule(fleet: Fleet, ready: Callable[[], None]) -> None:
    """Catch up, then run the flows when they are due, until SIGTERM."""
    _leave_current_folder()
    check_server()
    asyncio.run(_serve(fleet, ready))


def _leave_current_folder() -> None:
    """Prefect imports from there first, and would take a user's own `tasks.py` for ours."""
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"):
        if relative := re.fullmatch(r"sqlite:///([^/].*)", os.environ.get(name, "")):
            os.environ[name] = f"sqlite:///{Path(relative[1]).absolute()}"
    os.chdir(os.environ["PREFECT_HOME"])


async def _serve(fleet: Fleet, ready: Callable[[], None]) -> None:
    runner = Runner(f"windcm-{slug(fleet.name)}", limit=1, prefetch_seconds=0)
    async with get_client() as client:
        ids = [await runner.aadd_deployment(each) for each in await own_deployments(client, fleet)]
        watching = await resume(client, ids, RunMonitor(fleet), ready)
        requests = RunRequests(Store(fleet.workspace))
        answering = asyncio.create_task(answer_requests(client, ids[0], requests))
        ready()
        try:
            await runner.start()
        finally:
            watching.cancel()
            answering.cancel()


async def resume(
    client: PrefectClient,
    ids: list[UUID],
    monitor: RunMonitor,
    alive: Callable[[], None] = lambda: None,
) -> asyncio.Task[None]:
    """Catch up, and tell `monitor` of every run that ends, those that this closes included.

    `alive` is called every few seconds for as long as Prefect answers.
    """
    told_until = monitor.resume()
    await catch_up(client, ids)
    return asyncio.create_task(_watch(client, ids, monitor, told_until, alive))


async def catch_up(client: PrefectClient, ids: list[UUID]) -> None:
    """Close what an earlier scheduler left open, and run the first deployment once in its place.

    A run takes all that is new and makes every retraining that is due, so one is enough.
    """
    while left := await _runs(client, ids, ["PENDING", "RUNNING", "CANCELLING"]):
        for run in left:
            await client.set_flow_run_state(run.id, Crashed(message=INTERRUPTED), force=True)
    while missed := await _runs(client, ids, ["SCHEDULED"]):
        for run in missed:
            await client.set_flow_run_state(run.id, Cancelled(message=MISSED), force=True)
    await client.create_flow_run_from_deployment(ids[0], name="catch-up")


async def answer_requests(client: PrefectClient, deployment: UUID, requests: RunRequests) -> None:
    """See to it that a run starts after each entry. Those made during a run share the next."""
    while True:
        await asyncio.sleep(ANSWER_EVERY_S)
        with suppress(httpx.HTTPError, PrefectException, OSError):
            if request := requests.waiting():
                run = await _run_to_its_end(client, deployment)
                assert run.state is not None
                problem = None if run.state.is_completed() else cause(run) or run.state.name
                requests.answer(request, problem)


async def _run_to_its_end(client: PrefectClient, deployment: UUID) -> FlowRun:
    """A run that is due and has not started will do as well as a new one."""
    due = await _runs(client, [deployment], ["SCHEDULED"])
    run = due[0] if due else await client.create_flow_run_from_deployment(deployment, name="entry")
    while not (run.state and run.state.is_final()):
        await asyncio.sleep(ANSWER_EVERY_S)
        run = await client.read_flow_run(run.id)
    return run


async def thin_backlog(client: PrefectClient, ids: list[UUID]) -> None:
    """Of the runs that fell due behind a long one, keep the first of those that are alike."""
    kept: list[object] = []
    for run in await _runs(client, ids, ["SCHEDULED"]):
        if (work := (run.deployment_id, run.parameters)) in kept:
            await client.set_flow_run_state(run.id, Cancelled(message=NEEDLESS))
        else:
            kept.append(work)


async def close_overtaken(
    client: PrefectClient, ids: list[UUID], last_start: datetime
) -> list[FlowRun]:
    """Return the runs that are under way. One that a later run has followed ended unrecorded."""
    running = []
    for run in await _runs(client, ids, ["RUNNING"]):
        if run.start_time and run.start_time < last_start:
            await client.set_flow_run_state(run.id, Crashed(message=UNRECORDED), force=True)
        else:
            running.append(run)
    return running


async def _watch(
    client: PrefectClient,
    ids: list[UUID],
    monitor: RunMonitor,
    told_until: datetime,
    alive: Callable[[], None],
) -> None:
    last_start = told_until
    while True:
        await asyncio.sleep(WATCH_EVERY_S)
        with suppress(OSError):
            await asyncio.to_thread(monitor.check_disk, datetime.now(UTC))
        with suppress(httpx.HTTPError, PrefectException):  # The runner reports an outage.
            await thin_backlog(client, ids)
            alive()
            # In a thread, so that a slow mail server does not hold up the runner.
            for run in await _runs(client, ids, ["COMPLETED", "FAILED", "CRASHED"], told_until):
                assert run.end_time is not None
                told_until = max(told_until, run.end_time)
                last_start = max(last_start, run.start_time or last_start)
                await asyncio.to_thread(monitor.saw_ended, run)
            for run in await close_overtaken(client, ids, last_start):
                await asyncio.to_thread(monitor.saw_running, run, datetime.now(UTC))


async def _runs(
    client: PrefectClient, ids: list[UUID], states: list[str], ended_after: datetime | None = None
) -> list[FlowRun]:
    """A page of the runs that are due and in one of `states`, oldest first."""
    wanted = {
        "deployment_id": {"any_": list(ids)},
        "state": {"type": {"any_": states}},
        "expected_start_time": {"before_": datetime.now(UTC)},
        "end_time": ended_after and {"after_": ended_after + timedelta(microseconds=1)},
    }
    return await client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(wanted),
        sort=FlowRunSort.EXPECTED_START_TIME_ASC,
    )
