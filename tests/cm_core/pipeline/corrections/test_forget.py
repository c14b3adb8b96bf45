import pytest

from cm_core.pipeline.corrections.forget import Selection, forget, unforget
from cm_core.pipeline.corrections.notices import notices
from cm_core.pipeline.recovery import checked
from cm_core.pipeline.upkeep import tidy_waveforms
from tests.cm_core.pipeline.worn_site import (
    empty_inbox,
    killed_at_each_write,
    open_alarms,
    run,
    stored,
)
from tests.support import WAVEFORMS, day, noise


def take_out(site, **conditions):
    with checked(site.fleet) as store:
        return forget(store, Selection(**conditions).items(site.fleet, store))


def put_back(site, key):
    with checked(site.fleet) as store:
        unforget(store, key)


def history(site):
    return {name: rows for name, rows in stored(site).items() if "forgotten" not in name}


@pytest.fixture
def few(site):
    for days in (0, 1, 2):
        site.record(days, noise(days))
        site.record(days, noise(10 + days), "B")
    run(site)
    return site


@pytest.mark.parametrize(
    ("conditions", "selected"),
    [
        ({"turbines": ("B",)}, ["B0", "B1", "B2"]),
        ({"start": day(1), "end": day(1)}, ["A1", "B1"]),
        ({"channels": ("x",), "turbines": ("A",), "start": day(1)}, ["A1", "A2"]),
        ({"channels": ("y",)}, []),
        ({"files": ("in/A/20250130T0000.csv", "in/B")}, ["A0", "B0", "B1", "B2"]),
        ({"files": ("*/202502*",)}, ["A2", "B2"]),
    ],
)
def test_a_selection_meets_all_of_its_conditions(few, conditions, selected):
    items = Selection(**conditions).items(few.fleet, few.store)
    assert [f"{c['turbine']}{(c['time'] - day(0)).days}" for c in items] == selected


def test_forgetting_withdraws_the_alarm_and_undoing_needs_no_source(worn):
    before = history(worn)
    key = take_out(worn, turbines=("A",), start=day(1))
    assert run(worn) == []
    assert worn.column("scores", "time")[-1] == day(0.5)
    assert [alarm for alarm in open_alarms(worn) if alarm[1] == "damage"] == []
    tidy_waveforms(worn.fleet, worn.store, "A")
    empty_inbox(worn)
    put_back(worn, key)
    assert run(worn) == []
    assert open_alarms(worn) == [("A", "damage", "crew booked")]
    assert history(worn) | {"alarms/all.parquet": ""} == before | {"alarms/all.parquet": ""}


def test_it_stays_forgotten_however_its_file_is_read_again(few):
    take_out(few, files=("in/A/20250131T0000.csv",))
    changes = [
        lambda: few.configure(sources=[WAVEFORMS | {"unit": "g"}]),
        lambda: few.configure(sources=[WAVEFORMS], timezone="Europe/Madrid"),
        lambda: few.configure(timezone="UTC"),
        lambda: few.record(1, noise(1)),
        lambda: few.record(1, noise(1), suffix=" (copy)"),
        lambda: few.store.items["snapshots"].paths(["A"])[0].unlink(),
    ]
    for change in changes:
        change()
        assert (run(few), len(few.column("snapshots", "time"))) == ([], 2)


def test_the_right_recording_and_later_ones_are_still_taken(few):
    take_out(few, turbines=("A",))
    few.record(1, noise(99))
    few.record(3, noise(3))
    run(few)
    assert few.column("features", "time") == [day(1), day(3)]


def test_undoing_gives_back_features_whose_waveforms_have_expired(few):
    few.record(90, noise(90))
    few.configure(retention={"waveform_days": 10, "near_alarm_days": 0})
    run(few)
    few.store.alarms.write([])
    assert tidy_waveforms(few.fleet, few.store, "A") == 3
    empty_inbox(few)
    before = few.column("features", "rms")
    key = take_out(few, end=day(2))
    run(few)
    assert few.column("features", "rms") == before[-1:]
    put_back(few, key)
    assert (run(few), few.column("features", "rms")) == ([], before)


def test_a_turbine_that_has_left_the_fleet_file_can_be_forgotten(few):
    few.configure(turbines={"A": {"type": "t"}})
    take_out(few, turbines=("B",))
    assert notices(few.fleet, few.store) == []
    assert few.column("features", "time", "B") == few.column("scores", "time", "B") == []


def test_after_a_kill_all_of_it_is_forgotten_or_none(few, monkeypatch):
    seen = set()
    for _ in killed_at_each_write(few, monkeypatch, lambda: take_out(few, start=day(1))):
        assert run(few) == []
        seen.add((len(few.store.forgotten.rows()), len(few.store.scores.frame())))
    assert seen == {(0, 6), (4, 2)}
