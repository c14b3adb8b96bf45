"""Edits of the fleet file that come together, or that are wrong for one run."""

import re
import shlex
import shutil

import pytest
import yaml
from typer.testing import CliRunner

from cm_core.config import load_fleet
from cm_core.errors import ConfigError
from cm_core.pipeline.catch_up import catch_up
from flows.cli import app
from tests.cm_core.pipeline.record.exports import (
    ALARM,
    DAYS,
    EXPORT,
    G,
    call_it,
    export,
    level,
    take_out,
    times,
    told,
)
from tests.cm_core.pipeline.worn_site import empty_inbox, open_alarms, run
from tests.support import day


def table(site, headings, rows, name="in/export.csv"):
    site.write(name, "".join(",".join(map(str, row)) + "\n" for row in ([headings], *rows)))
    return run(site)


def test_a_tag_that_is_mistyped_for_one_run_takes_no_value_away(site):
    rows = [(day(n), tag, x) for n in range(3) for tag, x in (("RMS", n + 1), ("K", 3))]
    for tag in ("RMS", "RSM"):
        site.configure(sources=[EXPORT | {"tags": {tag: "rms", "K": "kurtosis"}}])
        table(site, "time,tag,value", rows)
    assert site.column("features", "rms") == [1, 2, 3]


def test_an_indicator_that_the_source_no_longer_asks_for_goes(site):
    for names in (["rms", "kurtosis"], ["rms"]):
        site.configure(sources=[EXPORT | {"indicators": {name: name for name in names}}])
        table(site, "time,rms,kurtosis", [(day(0), 1, 3)])
    assert [site.column("features", name) for name in ("rms", "kurtosis")] == [[1], [None]]


def test_a_source_stays_itself_when_its_turbine_and_its_file_are_renamed_together(rolled):
    source = EXPORT | {"path": "in/North.csv", "turbine": "North", "summarise_hours": 24}
    (rolled.folder / "in/export.csv").rename(rolled.folder / "in/North.csv")
    rolled.configure(turbines={"North": {"type": "t"}}, sources=[source])
    call_it(rolled, "turbine", "A", "North")
    assert len(rolled.column("scores", "time", "North")) == 40
    run(rolled)
    rolled.configure(sources=[source | {"unit": "g"}])
    run(rolled)
    assert rolled.column("features", "rms", "North") == pytest.approx([G * level(n) for n in DAYS])


def test_two_sources_on_one_file_keep_their_own_units(site):
    x, y = (EXPORT | {"channel": name, "indicators": {"rms": name}} for name in "xy")
    y, timed = y | {"unit": "g"}, {"time_column": "time"}
    site.configure(turbine_types={"t": {"components": {"main": {"channels": ["x", "y"]}}}})
    for days, sources in enumerate(([y], [x, y], [x | timed, y | timed], [y | timed])):
        site.configure(sources=sources)
        table(site, "time,x,y", [(day(days), 1, 1)])
    found = zip(site.column("features", "channel"), site.column("features", "rms"), strict=True)
    assert (set(found), told(site)) == ({("x", 1), ("y", G)}, [])


def test_the_command_that_a_conflict_names_takes_out_that_one_row(rolled):
    rolled.configure(sources=[EXPORT | {"path": "in/export*.csv"}])
    export(rolled, DAYS[20:], lambda days: level(days) + (days == 25), name="in/export_v2.csv")
    [flags] = re.findall("`windcm forget FLEET (.*)`", rolled.rejected()["export_v2.csv"])
    words = ["forget", str(rolled.folder / "fleet.yaml"), "--yes", *shlex.split(flags)]
    assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0
    run(rolled)
    assert rolled.column("features", "rms") == [level(n) + (n == 25) for n in DAYS]


def test_an_origin_that_is_years_off_moves_no_row_out_of_the_history(site):
    for year in (2025, 2015):
        keys = {"time_column": "t", "time_unit": "days", "time_origin": f"{year}-01-30T00:00:00Z"}
        site.configure(sources=[EXPORT | keys])
        table(site, "t,rms", [(n, level(n)) for n in range(5)])
    assert times(site) == list(map(day, range(5)))


def test_forgotten_rows_stay_out_when_a_column_is_added(rolled):
    take_out(rolled, start=day(30))
    rolled.configure(sources=[EXPORT | {"trends": {"BPFO": "level"}, "layout": "varying"}])
    table(rolled, "time,rms,BPFO", [(day(n), level(n), 3) for n in range(20, 41)])
    assert times(rolled) == list(map(day, [*range(30), 40]))


def test_forgotten_rows_stay_out_when_a_run_comes_before_their_channels_rename(rolled):
    take_out(rolled, start=day(30))
    rolled.configure(turbine_types={"t": {"components": {"main": {"channels": ["radial"]}}}})
    run(rolled)
    call_it(rolled, "channel", "x", "radial")
    assert times(rolled) == list(map(day, range(30)))


def test_rows_move_to_their_right_turbine_in_steps_of_until(site):
    site.configure(sources=[EXPORT])
    export(site, range(10))
    site.configure(sources=[EXPORT | {"turbine": "B"}])
    for until in (day(3), None):
        catch_up(site.fleet, site.store, until)
    assert (times(site), len(times(site, "B"))) == ([], 10)


def test_a_complete_file_drops_its_rows_in_the_run_that_finds_it_moved(site):
    site.configure(sources=[EXPORT | {"complete": True}])
    export(site, range(5))
    empty_inbox(site)
    site.configure(sources=[EXPORT | {"complete": True, "path": "moved/export.csv"}])
    export(site, range(3), name="moved/export.csv")
    assert len(times(site)) == 3


def test_a_copy_of_the_fleet_file_that_shares_one_source_is_a_second_fleet(rolled):
    scada = {"path": "in/scada.csv", "kind": "scada"}
    rolled.configure(sources=[EXPORT, scada])
    run(rolled)
    shutil.copy(rolled.folder / "in/export.csv", rolled.folder / "south.csv")
    keys = rolled._keys | {"sources": [EXPORT | {"path": "south.csv"}, scada]}
    with pytest.raises(ConfigError, match="belongs to the fleet"):
        catch_up(load_fleet(rolled.write("south.yaml", yaml.safe_dump(keys))), rolled.store)
    assert open_alarms(rolled) == ALARM


def test_two_rows_of_the_events_file_for_one_event_keep_both_notes(site):
    site.configure(events="events.csv")
    rows = [("A", "main", day(0), "maintenance", note) for note in ("Greased", "Aligned")]
    table(site, "turbine,component,time,event,note", rows, "events.csv")
    assert [row["note"] for row in site.store.events.rows()] == ["Greased\nAligned"]
