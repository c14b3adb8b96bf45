"""Retention must know the alarms, failures and baselines before it deletes around them."""

import pytest

from cm_core.errors import ReadError
from tasks.baselines import retrain_baselines
from tasks.events import load_events
from tasks.maintenance import plan_tidying, tidy_store
from tasks.score import publish, score_turbine_type
from tests.farms import score
from tests.support import noise

EVENTS = "turbine,component,time,event\nA,main,2025-02-09,{}\n"


def tidy(site):
    return sum(tidy_store.fn(site.fleet, chore) for chore in plan_tidying.fn(site.fleet))


@pytest.fixture
def backfill(site):
    site.configure(retention={"waveform_days": 30, "near_alarm_days": 5}, events="events.csv")
    site.write("events.csv", EVENTS.format("failure"))
    for days in range(0, 150, 5):
        site.record(days, noise(days))
    site.update()
    return site


def test_nothing_expires_until_every_earlier_stage_is_up_to_date(backfill):
    fleet = backfill.fleet
    load_events.fn(fleet, None)
    score_turbine_type.fn(fleet, "t")  # Current, though with nothing to score yet.
    publish.fn(fleet)
    for stage, argument in ((retrain_baselines, "A"), (score_turbine_type, "t"), (publish, None)):
        assert tidy(backfill) == 0
        stage.fn(fleet, argument)
    assert tidy(backfill) > 0


def test_a_typo_in_the_events_file_does_not_cost_the_waveforms_near_a_failure(backfill):
    backfill.write("events.csv", EVENTS.format("failrue"))
    with pytest.raises(ReadError):
        load_events.fn(backfill.fleet, None)
    score(backfill.fleet)
    assert tidy(backfill) == 0
    backfill.write("events.csv", EVENTS.format("failure"))
    load_events.fn(backfill.fleet, None)
    score(backfill.fleet)
    tidy(backfill)
    assert [days for days in range(0, 91, 5) if backfill.samples(days)] == [5, 10, 15]


def test_nothing_expires_while_a_new_event_waits_to_be_read(backfill):
    load_events.fn(backfill.fleet, None)
    score(backfill.fleet)
    backfill.write("events.csv", EVENTS.format("replacement"))
    assert tidy(backfill) == 0
