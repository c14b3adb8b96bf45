import shutil

import pytest

from cm_core.errors import WindcmError
from cm_core.notifications.outbox import tell_of_run
from cm_core.pipeline.corrections.forget import Selection, forget
from cm_core.pipeline.corrections.notices import notices
from cm_core.pipeline.corrections.rename import rename
from cm_core.pipeline.recovery import checked, verify
from tests.cm_core.pipeline.worn_site import (
    DAYS,
    empty_inbox,
    killed_at_each_write,
    loud,
    open_alarms,
    run,
    stored,
)
from tests.support import day, noise, stamps

NAMES = {"turbine": ("A", "WTG 1"), "component": ("main", "rotor"), "channel": ("x", "radial")}


def edit_fleet_file(site, kind):
    turbine, component, channel = (pair[name == kind] for name, pair in NAMES.items())
    site.configure(
        turbines={turbine: {"type": "t"}, "B": {"type": "t"}},
        turbine_types={"t": {"components": {component: {"channels": [channel]}}}},
    )
    return turbine


def carry_over(site, kind):
    with checked(site.fleet) as store:
        rename(site.fleet, store, kind, *NAMES[kind])


def alarms(site):
    columns = ["id", "severity", "opened", "closed", "acknowledged", "note"]
    return site.store.alarms.rows(columns)


@pytest.mark.parametrize("sources", ["gone", "present", "gone, and a run came between"])
@pytest.mark.parametrize("kind", NAMES)
def test_history_events_and_alarms_go_with_the_name(worn, kind, sources):
    before = [worn.column("scores", name) for name in ("state", "novelty")], alarms(worn)
    if sources != "present":
        empty_inbox(worn)
    turbine = edit_fleet_file(worn, kind)
    if "between" in sources:
        run(worn)
        assert notices(worn.fleet, worn.store)
    carry_over(worn, kind)
    assert run(worn) == []
    scores = [worn.column("scores", name, turbine) for name in ("state", "novelty")]
    if "between" in sources and kind == "component":  # That run raised it anew, and told of it.
        before[1][0]["id"] = alarms(worn)[0]["id"]
    # The run between may have called the new name silent, and that alarm stays on record.
    assert (scores, alarms(worn)[: len(before[1])]) == before
    assert open_alarms(worn) == [(turbine, "damage", "crew booked")]
    assert [row["turbine"] for row in worn.store.events.rows()] == [turbine] * 2
    assert worn.column("features", "rpm", turbine) == [1500] * len(DAYS)
    channel = NAMES["channel"][kind == "channel"]
    assert list(worn.store.waveform(turbine, channel, day(2)).samples) == list(loud(2))
    assert notices(worn.fleet, worn.store) == verify(worn.store) == []


def test_files_that_were_already_taken_under_the_new_name_count_once(worn):
    turbine = edit_fleet_file(worn, "turbine")
    shutil.move(worn.folder / "in" / "A", worn.folder / "in" / turbine)
    run(worn)
    carry_over(worn, "turbine")
    assert run(worn) == []
    assert worn.column("scores", "time", turbine) == [day(days) for days in DAYS]
    assert open_alarms(worn) == [(turbine, "damage", "crew booked")]


def test_nobody_is_told_of_a_renamed_turbines_alarm_again(worn, receivers):
    up, _ = receivers
    worn.configure(notifications={"to": up.url})
    tell_of_run(worn.fleet, [], None)
    assert len(up.messages) == 1
    edit_fleet_file(worn, "turbine")
    carry_over(worn, "turbine")
    run(worn)
    tell_of_run(worn.fleet, [], None)
    assert len(up.messages) == 1


def test_a_rename_is_one_entry_and_changes_no_file_of_the_record(worn):
    def record():
        return stamps(worn.workspace / "record") | stamps(worn.workspace / "tables/waveforms")

    before = record()
    edit_fleet_file(worn, "turbine")
    carry_over(worn, "turbine")
    assert before.items() < record().items() and len(record()) == len(before) + 1


def test_renaming_back_gives_the_first_tables(worn):
    before = stored(worn)
    empty_inbox(worn)
    turbine = edit_fleet_file(worn, "turbine")
    carry_over(worn, "turbine")
    edit_fleet_file(worn, "nothing")
    with checked(worn.fleet) as store:
        rename(worn.fleet, store, "turbine", turbine, "A")
    assert run(worn) == []
    assert {name: rows for name, rows in stored(worn).items() if "renames" not in name} == before


def test_what_is_forgotten_or_lost_stays_so(worn):
    forget(worn.store, Selection(start=day(5.5)).items(worn.fleet, worn.store))
    empty_inbox(worn)
    shutil.rmtree(worn.workspace / "tables/waveforms/A/2025-01")
    turbine = edit_fleet_file(worn, "turbine")
    carry_over(worn, "turbine")
    [failure] = run(worn)
    assert f"waveforms of {turbine}" in failure
    assert worn.column("scores", "time", turbine)[-1] == day(5)


def test_a_rename_that_is_killed_is_finished_by_the_next_run(site, monkeypatch):
    site.record(0, noise(0))
    run(site)
    empty_inbox(site)
    edit_fleet_file(site, "turbine")
    ends = []
    for _ in killed_at_each_write(site, monkeypatch, lambda: carry_over(site, "turbine")):
        assert run(site) == []
        if site.store.renames.rows():
            ends.append(stored(site) | {"renames/all.parquet": ""})
    run(site)
    assert len(ends) > 3
    assert all(end == stored(site) | {"renames/all.parquet": ""} for end in ends)
    assert site.column("scores", "time", "WTG 1") == [day(0)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("B", "C", "has no turbine 'C'"), ("B", "WTG 1", "still has"), ("a1", "WTG 1", "nothing is")],
)
def test_a_rename_that_does_not_fit_the_fleet_file_is_refused(worn, old, new, message):
    edit_fleet_file(worn, "turbine")
    with pytest.raises(WindcmError, match=message):
        rename(worn.fleet, worn.store, "turbine", old, new)
    assert worn.store.renames.rows() == []
