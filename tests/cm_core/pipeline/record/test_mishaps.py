"""What operators do to their files and settings, and what must be left afterwards."""

import json
import os
import shutil
import zipfile

import pytest
import yaml

from cm_core.config import load_fleet
from cm_core.entries.alarms import acknowledge
from cm_core.entries.events import record_event
from cm_core.errors import ConfigError
from cm_core.pipeline.catch_up import InProcess, catch_up
from cm_core.pipeline.corrections.forget import accept_backfill
from cm_core.pipeline.recovery import checked, verify
from cm_core.pipeline.stages import ingest
from cm_core.pipeline.upkeep import tidy_waveforms
from cm_core.records import Event
from tests.cm_core.pipeline.record.exports import (
    ALARM,
    DAYS,
    EXPORT,
    SCADA,
    G,
    call_it,
    export,
    level,
    take_out,
    times,
    told,
)
from tests.cm_core.pipeline.worn_site import empty_inbox, open_alarms, run, states
from tests.support import WAVEFORMS, day, noise


def test_a_zip_of_the_last_recordings_keeps_every_turbines_history_when_one_stops(site):
    site.configure(sources=[WAVEFORMS | {"path": "all.zip/{turbine}/{time:%Y%m%d}.csv"}])
    for last in (3, 6, 9):
        with zipfile.ZipFile(site.write("all.zip", ""), "w") as archive:
            recordings = [("A", n) for n in range(last - 3, last)] + [("B", n) for n in range(3)]
            for turbine, days in recordings:
                text = "\n".join(map(str, noise(days + 50 * (turbine == "B"))))
                archive.writestr(f"{turbine}/{day(days):%Y%m%d}.csv", f"{text}\n")
        run(site)
    assert (len(times(site)), len(times(site, "B")), told(site)) == (9, 3, [])


def test_an_export_of_earlier_days_adds_to_the_history(rolled):
    export(rolled, range(-10, 0))
    assert (len(times(rolled)), open_alarms(rolled)) == (50, ALARM)


@pytest.mark.parametrize("blank", [False, True])
def test_an_export_that_is_cut_short_or_blank_takes_nothing_away_and_is_reported(rolled, blank):
    export(rolled, DAYS[20 : None if blank else 28], lambda days: level(days) if days < 28 else "")
    assert (len(times(rolled)), open_alarms(rolled)) == (40, ALARM)
    [text] = told(rolled)
    assert text.startswith("in/export.csv no longer has 12 rows of 2025-02-27 to 2025-03-10")
    assert "`windcm forget FLEET --file in/export.csv --missing`" in text
    take_out(rolled, files=("in/export.csv",), missing=True)
    assert (len(times(rolled)), told(rolled)) == (28, [])


def test_rows_that_come_back_are_missing_no_longer(rolled):
    export(rolled, DAYS[20:28])
    export(rolled, DAYS[20:])
    assert told(rolled) == []


def test_one_blank_column_keeps_its_values(site):
    for row, path in (("1,3", "in/export.csv"), ("2,", "in/ex*.csv"), ("2,", "in/e*.csv")):
        site.configure(sources=[EXPORT | {"path": path}])
        site.write("in/export.csv", f"time,rms,kurtosis\n{day(0)},{row}\n{day(1)},1,3\n")
        run(site)
    assert [site.column("features", name)[0] for name in ("rms", "kurtosis")] == [2, 3]


def test_that_an_export_rolls_is_said_once(site):
    site.configure(sources=[EXPORT])
    said = []
    for first in (0, 2, 4):
        site.write("in/export.csv", "time,rms\n" + f"{day(first)},1\n{day(first + 2)},2\n")
        ingest(runner := InProcess(site.fleet, site.store))
        said.append(len([text for text in runner.outcome.warnings if "rolling export" in text]))
    assert said == [0, 1, 0]


def test_a_complete_file_is_the_whole_truth_for_as_long_as_the_key_says_so(rolled):
    rolled.configure(sources=[EXPORT | {"complete": True}])
    run(rolled)
    assert times(rolled) == list(map(day, DAYS[20:]))
    rolled.configure(sources=[EXPORT])
    run(rolled)
    assert (times(rolled), open_alarms(rolled)) == (list(map(day, DAYS)), ALARM)


@pytest.mark.parametrize("keys", [{"path": "in/export*.csv"}, {"time_column": "Tmie"}])
def test_a_changed_or_mistyped_key_takes_nothing_away(rolled, keys):
    rolled.configure(sources=[EXPORT | keys])
    export(rolled, range(25, 42))
    expected = 40 if "time_column" in keys else 42
    assert (len(times(rolled)), open_alarms(rolled)) == (expected, ALARM)


@pytest.mark.parametrize("keys", [{"unit": "g"}, {"time_column": "time"}])
@pytest.mark.parametrize("window", [range(20, 23), range(23, 26)])
def test_rounded_values_that_recur_are_not_taken_for_rows_that_have_moved(site, keys, window):
    site.configure(sources=[EXPORT])
    for days in (range(20), range(20, 23)):
        export(site, days, lambda days: 1 + days % 2)
    site.configure(sources=[EXPORT | keys])
    run(site) if window.start == 20 else export(site, window, lambda days: 1 + days % 2)
    assert len(times(site)) == window.stop


def test_a_corrected_unit_applies_to_the_whole_history(site):
    site.configure(sources=[EXPORT], baseline={"learning_snapshots": 15})
    export(site, range(25))
    site.configure(sources=[EXPORT | {"unit": "g"}])
    export(site, range(20, 30))
    assert site.column("features", "rms") == pytest.approx([G * level(n) for n in range(30)])
    assert states(site)["A"] == "normal"


def test_a_corrected_setting_leaves_alone_what_a_file_stated_itself(site):
    site.configure(sources=[EXPORT | {"path": "in/*.csv"}])
    site.write("in/own.csv", f"time,rms (m/s2)\n{day(0)},1\n")
    export(site, [1], lambda days: 1)
    empty_inbox(site)
    site.configure(sources=[EXPORT | {"path": "in/*.csv", "unit": "g"}], timezone="Asia/Tokyo")
    run(site)
    assert (times(site), site.column("features", "rms")) == ([day(0), day(1 - 9 / 24)], [1, G])


def test_a_new_system_in_place_of_the_old_rescales_nothing(rolled):
    rolled.configure(sources=[EXPORT | {"path": "in/new/trend.csv", "unit": "g"}])
    export(rolled, [40], lambda days: level(days) / G, name="in/new/trend.csv")
    assert rolled.column("features", "rms") == pytest.approx([level(n) for n in range(41)])


def test_a_corrected_zone_and_a_new_export_double_nothing(rolled):
    rolled.configure(timezone="Europe/Madrid")
    export(rolled, DAYS)
    assert (times(rolled), told(rolled)) == ([day(n - 1 / 24) for n in DAYS], [])


def test_a_corrected_date_order_moves_the_rows_and_what_was_forgotten_of_them(site):
    site.configure(sources=[EXPORT], date_order="month_first")
    export(site, range(2, 8), layout="%d/%m/%Y")
    take_out(site, end=day(0))
    site.configure(date_order="day_first")
    export(site, range(2, 9), layout="%d/%m/%Y")
    assert (times(site), told(site)) == (list(map(day, range(3, 9))), [])


@pytest.mark.parametrize("change", ["rename", "copy", "copy with no run after it"])
def test_a_zone_that_is_corrected_after_a_rename_or_a_move_doubles_nothing(rolled, change):
    source, name = EXPORT | {"turbine": "North" if change == "rename" else "A"}, "A"
    if change == "rename":
        rolled.configure(turbines={(name := "North"): {"type": "t"}}, sources=[source])
        call_it(rolled, "turbine", "A", "North")
    else:
        shutil.copytree(rolled.folder / "in", rolled.folder / "elsewhere")
        rolled.configure(sources=[source := source | {"path": "elsewhere/export.csv"}])
    if "no run" not in change:
        run(rolled)
    rolled.configure(sources=[source | {"timezone": "Europe/Madrid"}])
    run(rolled)
    assert times(rolled, name) == [day(n - 1 / 24) for n in DAYS]


def test_forgotten_snapshots_stay_out_when_the_zone_and_the_unit_are_corrected(rolled):
    take_out(rolled, start=day(35))
    rolled.configure(sources=[EXPORT | {"unit": "g"}], timezone="Europe/Madrid")
    export(rolled, DAYS)
    assert times(rolled) == [day(n - 1 / 24) for n in range(35)]


def test_rows_of_a_clock_that_fell_back_are_held_until_they_are_accepted(rolled):
    export(rolled, [*DAYS[25:], *range(-5500, -5480)], lambda days: level(abs(days)))
    assert (len(times(rolled)), states(rolled)["A"]) == (40, "alarm")
    [text] = told(rolled)
    assert text.startswith("20 rows of 2010-01-09 to 2010-01-28 came for A in in/export.csv")
    assert "`windcm backfill FLEET A`" in text and "held" in rolled.rejected()["export.csv"]
    with checked(rolled.fleet) as store:
        accept_backfill(store, ["A"], day(-5490))
    assert len(times(rolled)) == 50
    take_out(rolled, held=True)
    assert (len(times(rolled)), told(rolled)) == (50, [])


def test_a_file_that_is_months_late_is_simply_taken(rolled):
    export(rolled, range(-300, -290))
    assert len(times(rolled)) == 50


def test_an_older_backup_of_the_tables_loses_no_note_and_no_event(rolled):
    backup = shutil.copytree(rolled.workspace / "tables", rolled.folder / "backup")
    acknowledge(rolled.store, rolled.store.alarms.rows()[0]["id"], "Crane booked")
    record_event(rolled.store, Event(day(38), "A", "main", "replacement"))
    run(rolled)
    shutil.copytree(backup, rolled.workspace / "tables", dirs_exist_ok=True)
    assert "tables/alarms/all.parquet is out of date" in map(str, verify(rolled.store))
    run(rolled)
    [alarm] = rolled.store.alarms.rows()
    assert (alarm["note"], alarm["closed_by"]) == ("Crane booked", "replacement")


def test_an_event_that_vanishes_from_its_file_is_reported_and_stays_on_record(rolled):
    lines = ["turbine,component,time,event\n", "A,main,2025-03-09,replacement\n"]
    rolled.configure(events="events.csv")
    for text in (lines, lines[:1]):
        rolled.write("events.csv", "".join(text))
        run(rolled)
    [text] = told(rolled)
    assert text.startswith("the replacement of A main at 2025-03-09 00:00 UTC has vanished from")
    entries = rolled.store.entry_log.read().of("event", "take_back")
    assert [(x.kind, x.author) for x in entries] == [
        (x, "events.csv") for x in ("event", "take_back")
    ]
    rolled.write("events.csv", "".join(lines))
    rolled.configure(timezone="Europe/Madrid")
    assert (run(rolled), told(rolled)[1:], len(rolled.store.events.rows())) == ([], [], 1)


def test_a_correction_of_scada_rows_holds_when_the_files_times_come_to_tie(site):
    site.configure(sources=[SCADA])
    for name, rpm in (("b", 1000), ("a", 1500)):
        site.write(f"in/scada/{name}.csv", f"time,rpm\n{day(0)},{rpm}\n")
    run(site)
    moment = site.tick()
    for path in shutil.copytree(site.folder / "in", site.folder / "copy").rglob("*.csv"):
        os.utime(path, (moment, moment))
    site.configure(sources=[SCADA | {"path": "copy/scada/*.csv"}])
    run(site)
    assert site.column("scada", "rpm") == [1500]


def parts(name, **keys):
    gears = {"rpm_of": "b", "stages": {"s": {"input": "a", "output": "b", "teeth": [40, 21]}}}
    components = {"main": {"channels": ["x"], **keys}, name: {"channels": ["x"], "gear": "s"}}
    return {"t": {"components": components, "drivetrain": gears}}


@pytest.fixture
def expired(site):
    """The first two of three waveforms have expired."""
    site.configure(turbine_types=parts("gear", bearing={"orders": {"outer_race": 3.6}}))
    site.configure(sources=[WAVEFORMS | {"rpm": 600}], turbines={"A": {"type": "t"}})
    site.configure(retention={"waveform_days": 10, "near_alarm_days": 0})
    for days in (0, 1, 60):
        site.record(days, noise(days, 2048))
    run(site)
    site.store.alarms.write([])
    assert tidy_waveforms(site.fleet, site.store, "A") == 2
    empty_inbox(site)
    return site


def test_diagnoses_of_expired_waveforms_outlast_a_run_without_the_bearing(expired):
    before, kind = expired.column("features", "diagnoses"), expired._keys["turbine_types"]
    expired.configure(turbine_types=parts("gear"))
    run(expired)
    expired.configure(turbine_types=kind)
    assert (run(expired), expired.column("features", "diagnoses")) == ([], before)
    assert all(before)


def test_gear_figures_of_expired_waveforms_go_with_a_new_name(expired):
    before = [json.loads(text)["gear"] for text in expired.column("features", "gears")]
    expired.configure(turbine_types=parts("stage", bearing={"orders": {"outer_race": 3.6}}))
    call_it(expired, "component", "gear", "stage")
    run(expired)
    now = [json.loads(text) for text in expired.column("features", "gears")]
    assert now == [{"stage": figures} for figures in before]


def test_a_corrected_unit_reaches_waveforms_whose_files_or_samples_are_gone(expired):
    before = [expired.column("features", name) for name in ("rms", "variance", "kurtosis")]
    expired.configure(sources=[WAVEFORMS | {"rpm": 600, "unit": "g"}])
    run(expired)
    for power, name, values in zip((1, 2, 0), ("rms", "variance", "kurtosis"), before, strict=True):
        assert expired.column("features", name) == pytest.approx([x * G**power for x in values])
    assert expired.store.waveform("A", "x", day(60)).scale_to_ms2 == pytest.approx(G)


def test_a_second_fleet_is_kept_out_of_a_workspace(rolled):
    keys = rolled._keys | {"sources": [EXPORT | {"path": "other/export.csv"}]}
    second = load_fleet(rolled.write("second.yaml", yaml.safe_dump(keys)))
    with pytest.raises(ConfigError, match=r"belongs to the fleet 'site' of .*fleet\.yaml\. Give"):
        catch_up(second, rolled.store)
    assert (len(times(rolled)), open_alarms(rolled)) == (40, ALARM)


def test_a_fleet_keeps_its_workspace_when_its_name_or_its_file_changes(rolled):
    rolled.configure(name="north")
    assert run(rolled) == []
    moved = (rolled.folder / "fleet.yaml").rename(rolled.folder / "north.yaml")
    assert catch_up(load_fleet(moved), rolled.store) == []
