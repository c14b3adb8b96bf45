"""Retention must know the alarms, failures and baselines before it deletes around them."""

import pytest

from cm_core.errors import ReadError
from cm_core.pipeline.baselines import update_baselines
from cm_core.pipeline.ingest import store_events
from cm_core.pipeline.publish import publish_status
from cm_core.pipeline.recovery import recover
from cm_core.pipeline.scores import update_scores
from cm_core.pipeline.upkeep import plan_tidying, tidy_waveforms
from tests.farms import score
from tests.support import noise

EVENTS = "turbine,component,time,event\nA,main,2025-02-09,{}\n"


def tidy(site):
    fleet, store = site.fleet, site.store
    planned = plan_tidying(fleet, store, list(fleet.turbines))
    return sum(tidy_waveforms(fleet, store, c.turbine, may_expire=c.may_expire) for c in planned)


@pytest.fixture
def backfill(site):
    site.configure(retention={"waveform_days": 30, "near_alarm_days": 5}, events="events.csv")
    site.write("events.csv", EVENTS.format("failure"))
    for days in range(0, 150, 5):
        site.record(days, noise(days))
    site.update()
    return site


def test_nothing_expires_until_every_earlier_stage_is_up_to_date(backfill):
    fleet, store = backfill.fleet, backfill.store
    store_events(fleet, store)
    update_scores(fleet, store, "t")  # Current, though with nothing to score yet.
    publish_status(fleet, store)
    for stage, argument in ((update_baselines, "A"), (update_scores, "t"), (publish_status, None)):
        assert tidy(backfill) == 0
        stage(fleet, store, argument)
    assert tidy(backfill) > 0


def test_a_typo_in_the_events_file_does_not_cost_the_waveforms_near_a_failure(backfill):
    backfill.write("events.csv", EVENTS.format("failrue"))
    with pytest.raises(ReadError):
        store_events(backfill.fleet, backfill.store)
    score(backfill.fleet)
    assert tidy(backfill) == 0
    backfill.write("events.csv", EVENTS.format("failure"))
    store_events(backfill.fleet, backfill.store)
    score(backfill.fleet)
    tidy(backfill)
    assert [days for days in range(0, 91, 5) if backfill.samples(days)] == [5, 10, 15]


def test_nothing_expires_while_a_new_event_waits_to_be_read(backfill):
    store_events(backfill.fleet, backfill.store)
    score(backfill.fleet)
    backfill.write("events.csv", EVENTS.format("replacement"))
    assert tidy(backfill) == 0


def test_a_turbine_with_a_loss_is_not_tidied(backfill):
    fleet, store = backfill.fleet, backfill.store
    store.waveforms.files("A", "2025-06")[0].unlink()
    assert recover(fleet, store).whole(fleet) == ["B"]
