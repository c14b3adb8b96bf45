"""Deployments and catching up, on a Prefect server that fires no schedule by itself."""

import asyncio
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import DeploymentFilter
from prefect.flows import load_flow_from_entrypoint
from prefect.states import Completed, Crashed, Running, Scheduled

from cm_core.config import Fleet
from cm_core.config.schedule import Schedule
from cm_core.store import Store
from flows.daily import daily, retrain
from flows.serve.deployments import deployments
from flows.serve.run_monitor import RunMonitor
from flows.serve.run_requests import RunRequests
from flows.serve.scheduler import answer_requests, catch_up, close_overtaken, resume, thin_backlog
from tests.waiting import PATIENCE_S, wait_until

FLEET = {
    "turbine_types": {"2mw": {"components": {"gearbox": {"channels": ["a"]}}}},
    "turbines": {"WTG01": {"type": "2mw"}},
    "sources": [{"path": "{turbine}/{channel}/{time:%Y%m%d}.csv", "unit": "g"}],
}


def states_after(action, name, before):
    """Give a new daily deployment runs as (state, hours from now), act, and list all its runs."""

    async def act():
        ids = [await deployment.aapply() for deployment in deployments(Fleet(name=name, **FLEET))]
        async with get_client() as client:
            for index, (state, hours) in enumerate(before):
                due = Scheduled(scheduled_time=datetime.now(UTC) + timedelta(hours=hours))
                run = await client.create_flow_run_from_deployment(
                    ids[0], name=f"{index}", state=due
                )
                if state == "RUNNING":
                    await client.set_flow_run_state(run.id, Running(), force=True)
            await action(client, ids)
            runs = await client.read_flow_runs(deployment_filter=DeploymentFilter(id={"any_": ids}))
            return {run.name: run.state.type.value for run in runs}

    return asyncio.run(act())


def test_by_default_the_fleet_is_scored_twice_a_day_and_retrained_weekly_in_its_zone():
    fleet = Fleet(name="Côte/100%", timezone="Europe/Madrid", **FLEET)
    made = deployments(fleet)
    assert [load_flow_from_entrypoint(each.entrypoint) for each in made] == [daily, retrain]
    schedules = [each.schedules[0].schedule for each in made]
    assert [schedule.cron for schedule in schedules] == ["0 6,18 * * *", "0 3 * * 0"]
    assert {schedule.timezone for schedule in schedules} == {"Europe/Madrid"}
    assert made[0].parameters["scheduled"] is True


@pytest.mark.parametrize("line", ["daily", "0 25 * * *", "0 0 30 2 *", "0 0 6 * * *"])
def test_a_schedule_must_be_five_fields_that_fire(line):
    with pytest.raises(ValueError, match="no cron line"):
        Schedule(run=line)


def test_after_a_crash_and_a_week_off_one_run_catches_up(prefect_server):
    before = [("RUNNING", -170), ("SCHEDULED", -158), ("SCHEDULED", -146), ("SCHEDULED", 5)]
    assert states_after(catch_up, "crashed", before) == {
        "0": "CRASHED",
        "1": "CANCELLED",
        "2": "CANCELLED",
        "3": "SCHEDULED",
        "catch-up": "SCHEDULED",
    }


def test_a_run_that_died_with_its_scheduler_is_told_of(prefect_server, site, receivers):
    up, _ = receivers
    site.configure(notifications={"to": [up.url]})

    async def restart(client, ids):
        watching = await resume(client, ids, RunMonitor(site.fleet))
        await asyncio.to_thread(wait_until, lambda: up.messages)
        watching.cancel()

    states_after(restart, "killed", [("RUNNING", -1)])
    assert "The scheduler stopped during this run." in up.messages[0]["message"]


def test_a_run_that_was_killed_just_before_serve_is_told_of_after_the_restart(
    prefect_server, site, receivers, monkeypatch
):
    up, _ = receivers
    site.configure(notifications={"to": [up.url]})
    monkeypatch.setattr("flows.serve.scheduler.WATCH_EVERY_S", 0.1)

    async def die_and_restart(client, ids):
        (await resume(client, ids, RunMonitor(site.fleet))).cancel()
        run = await client.create_flow_run_from_deployment(ids[0])
        for state in (Running(), Crashed(message="Out of memory.")):
            await client.set_flow_run_state(run.id, state, force=True)
        watching = await resume(client, ids, RunMonitor(site.fleet))
        await asyncio.to_thread(wait_until, lambda: up.messages)
        watching.cancel()

    states_after(die_and_restart, "starved", [])
    assert "Out of memory." in up.messages[0]["message"]


@pytest.mark.parametrize(("hours", "state"), [(1, "CRASHED"), (-1, "RUNNING")])
def test_a_run_is_over_once_a_later_one_has_started(prefect_server, hours, state):
    close = partial(close_overtaken, last_start=datetime.now(UTC) + timedelta(hours=hours))
    assert states_after(close, state, [("RUNNING", -1)]) == {"0": state}


def test_runs_do_not_pile_up_behind_a_long_one(prefect_server):
    before = [("RUNNING", -30), ("SCHEDULED", -18), ("SCHEDULED", -6), ("SCHEDULED", 6)]
    states = states_after(thin_backlog, "slow", before)
    assert states == {"0": "RUNNING", "1": "SCHEDULED", "2": "CANCELLED", "3": "SCHEDULED"}


def test_entries_made_during_a_run_share_the_next_one(prefect_server, tmp_path, monkeypatch):
    monkeypatch.setattr("flows.serve.scheduler.ANSWER_EVERY_S", 0.05)
    requests = RunRequests(Store.create(tmp_path))

    async def act(client, ids):
        async def start_next():
            while True:
                runs = await client.read_flow_runs(
                    deployment_filter=DeploymentFilter(id={"any_": ids})
                )
                for run in (run for run in runs if run.state.is_scheduled()):
                    await client.set_flow_run_state(run.id, Running(), force=True)
                    return run.id
                await asyncio.sleep(0.05)

        answering = asyncio.create_task(answer_requests(client, ids[0], requests))
        requests.ask()
        async with asyncio.timeout(PATIENCE_S):
            first = await start_next()
            requests.ask()
            requests.ask()
            await client.set_flow_run_state(first, Completed(), force=True)
            second = await start_next()
            assert requests.waiting()
            await client.set_flow_run_state(second, Crashed(message="No memory."), force=True)
            await asyncio.to_thread(wait_until, lambda: not requests.waiting())
        answering.cancel()
        assert (
            len(await client.read_flow_runs(deployment_filter=DeploymentFilter(id={"any_": ids})))
            == 2
        )

    assert list(states_after(act, "entries", [])) == ["entry"]
    assert requests.problem() == "No memory."
