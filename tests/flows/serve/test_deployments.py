"""Schedules as Prefect's server reads them, and names on a server that several fleets share."""

import asyncio
import shutil
from datetime import UTC, datetime
from itertools import islice, product

import pytest
from cronsim import CronSim
from prefect.client.orchestration import get_client
from prefect.server.schemas.schedules import CronSchedule

from cm_core.config import Fleet
from cm_core.errors import ConfigError
from flows.serve.deployments import deployments, own_deployments, spelled_out

FLEET = {
    "turbine_types": {"2mw": {"components": {"gearbox": {"channels": ["a"]}}}},
    "turbines": {"WTG01": {"type": "2mw"}},
    "sources": [{"path": "{turbine}/{channel}/{time:%Y%m%d}.csv", "unit": "g"}],
}
START = datetime(2026, 1, 1, 0, 0, 30, tzinfo=UTC)


def due_by_prefect(cron, day_or, count):
    schedule = CronSchedule(cron=cron, day_or=day_or, timezone="UTC")
    return asyncio.run(schedule.get_dates(count, START))


@pytest.mark.parametrize(
    ("line", "days"),
    [
        ("0 3 */2 * 1", ["01-05", "01-19", "02-09"]),  # Mondays with an odd date.
        ("0 3 1-7 * */7", ["01-04", "02-01", "03-01"]),  # The first Sunday of each month.
        ("0 3 15 * 1", ["01-05", "01-12", "01-15"]),  # Mondays, and the 15th.
    ],
)
def test_with_both_day_fields_prefect_runs_when_cron_would(line, days):
    made = deployments(Fleet(name="farm", schedule={"run": line}, **FLEET))[0].schedules[0].schedule
    assert [f"{due:%m-%d}" for due in due_by_prefect(made.cron, made.day_or, 3)] == days


def test_prefect_and_the_retraining_agree_on_every_way_to_write_a_day():
    days = ["*", "*/1", "*/2", "1-31", "1-7", "15", "1,*/12", "*/12,5", "L", "5/10", "1-1"]
    weekdays = ["*", "*/2", "0-6", "1-7", "7", "MON-FRI", "5/2", "6-7", "1-1", "SUN,SAT"]
    lines = [f"0 3 {day} * {weekday}" for day, weekday in product(days, weekdays)]
    for line in [*lines, "0 3 * * 1#2", "5-5 */7,3 * JAN-MAR/2 *"]:
        by_cron = list(islice(CronSim(line, START), 10))
        assert due_by_prefect(*spelled_out(line), 10) == by_cron, line


@pytest.mark.parametrize("line", ["0 3 * * 5L", "0 3 LW * *", "0 3 15 * 1#2"])
def test_a_schedule_that_prefect_cannot_follow_is_named(line):
    with pytest.raises(ConfigError, match=r"schedule\.retrain: Prefect cannot follow"):
        deployments(Fleet(name="farm", schedule={"retrain": line}, **FLEET))


def deploy(name, workspace):
    """The daily deployment as the server has it, once this fleet has been deployed."""

    async def apply():
        async with get_client() as client:
            fleet = Fleet(name=name, workspace=workspace, **FLEET)
            ids = [await each.aapply() for each in await own_deployments(client, fleet)]
            return await client.read_deployment(ids[0])

    return asyncio.run(apply())


def test_two_fleets_of_one_name_keep_a_deployment_each(prefect_server, tmp_path, capsys):
    north, south = deploy("twin", tmp_path / "north"), deploy("twin", tmp_path / "south")
    assert (north.name, south.name[:6]) == ("twin", "twin--")
    assert f"this one's is named {south.name}" in capsys.readouterr().err
    with get_client(sync_client=True) as client:
        assert client.read_deployment(north.id).parameters["workspace"] == str(tmp_path / "north")
    assert deploy("twin", tmp_path / "south").id == south.id


def test_a_workspace_that_moves_keeps_its_deployment(prefect_server, tmp_path):
    before = deploy("mover", tmp_path / "here")
    assert deploy("mover", shutil.move(tmp_path / "here", tmp_path / "there")).id == before.id


def test_a_deployment_of_release_1_goes_to_the_workspace_that_it_names(prefect_server, tmp_path):
    untagged = deployments(Fleet(name="old", workspace=tmp_path / "own", **FLEET))[0].apply()
    assert deploy("old", tmp_path / "other").id != untagged
    assert deploy("old", tmp_path / "own").id == untagged
