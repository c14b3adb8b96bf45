import json

import pytest

from cm_core.entries.events import record_event
from cm_core.errors import ReadError
from cm_core.pipeline.ingest import intake, store_events
from cm_core.records import Event, Snapshot
from tests.support import day, noise, tables

ROWS = {
    "path": "rows.csv",
    "kind": "rows",
    "turbine": "A",
    "time_column": 0,
    "first_sample_column": 1,
    "sample_rate_hz": 1000,
    "unit": "g",
}
INDICATORS = {
    "path": "trend.csv",
    "kind": "indicators",
    "time_column": "time",
    "turbine_column": "turbine",
    "unit": "m/s2",
    "indicators": {"rms": "rms"},
}


def rows(*days, seed=0):
    return "".join(f"{day(d).isoformat()},{','.join(map(str, noise(d + seed)))}\n" for d in days)


def trend(values):
    lines = [f"{day(days).isoformat()},A,{rms}\n" for days, rms in values.items()]
    return "time,turbine,rms\n" + "".join(lines)


def test_only_the_new_rows_of_a_growing_file_are_read(site, monkeypatch):
    site.configure(sources=[ROWS])
    site.write("rows.csv", rows(*range(6)))
    site.ingest()
    site.write("rows.csv", rows(*range(8)))
    read, seen = intake.read_source_file, []

    def watched(*arguments):
        for item in read(*arguments):
            seen.extend([item.time] if isinstance(item, Snapshot) else [])
            yield item

    monkeypatch.setattr(intake, "read_source_file", watched)
    site.ingest()
    assert seen == [day(6), day(7)]
    assert site.column("snapshots", "time") == [day(days) for days in range(8)]


def test_half_a_row_is_taken_once_it_is_whole(site):
    site.configure(sources=[ROWS])
    site.write("rows.csv", rows(0, 1, 2)[:-700])
    site.ingest()
    assert site.column("snapshots", "time") == [day(0), day(1)]
    site.write("rows.csv", rows(0, 1, 2))
    site.ingest()
    assert (site.samples(2), site.rejected()) == (list(noise(2)), {})


@pytest.mark.parametrize(("complete", "days"), [(False, [0, 1, 2, 3]), (True, [0, 2])])
def test_a_rewritten_file_corrects_its_rows_and_drops_some_only_if_complete(site, complete, days):
    site.configure(sources=[ROWS | {"complete": complete}])
    site.write("rows.csv", rows(0, 1, 2, 3))
    site.ingest()
    site.write("rows.csv", rows(0, 2, seed=50))
    site.ingest()
    assert site.column("snapshots", "time") == list(map(day, days))
    assert (site.samples(2), site.rejected()) == (list(noise(52)), {})


def test_rows_in_three_steps_of_until_give_the_tables_of_one_run(site):
    site.configure(sources=[ROWS])
    site.write("rows.csv", rows(0, 1, 4, 2, 3, 5))
    site.ingest()
    at_once, site.workspace = tables(site.workspace), site.folder / "steps"
    site.ingest(until=day(2))
    assert site.column("snapshots", "time") == [day(0), day(1), day(2)]
    assert site.ingest(until=day(2.5)) == 0
    site.ingest(until=day(4))
    site.ingest()
    assert tables(site.workspace) == at_once


def test_two_different_rows_for_one_time_are_a_conflict(site):
    site.configure(sources=[ROWS])
    site.write("rows.csv", rows(0, 1))
    site.ingest()
    site.write("rows.csv", rows(0, 1) + rows(1, seed=9))
    site.ingest()
    assert site.samples(1) == list(noise(1))
    assert "two different recordings" in site.rejected()["rows.csv"]


def test_an_export_of_the_last_days_does_not_erase_the_history(site):
    site.configure(sources=[INDICATORS])
    site.write("trend.csv", trend({0: 1, 1: 2, 2: 3}))
    site.update()
    site.write("trend.csv", trend({2: 3.5, 3: 4}))
    site.update()
    site.configure(sources=[INDICATORS | {"decimal": "."}])
    site.update()
    assert site.column("features", "rms") == [1, 2, 3.5, 4]


def test_a_misdated_row_in_such_an_export_erases_nothing(site):
    site.configure(sources=[INDICATORS])
    for window in ({0: 1, 1: 2}, {1: 2, -9000: 9}, {-9000: 9, 3: 4}):
        site.write("trend.csv", trend(window))
        site.update()
    assert site.column("features", "rms") == [1, 2, 4]


def test_a_turbine_that_has_stalled_in_such_an_export_erases_nothing_of_another(site):
    site.configure(sources=[INDICATORS])
    stalled = f"{day(0).isoformat()},B,7\n"
    for window in ({0: 1, 1: 2}, {2: 3, 3: 4}):
        site.write("trend.csv", trend(window) + stalled)
        site.update()
    assert site.column("features", "rms") == [1, 2, 3, 4]


def events(site, *lines):
    site.configure(events="events.csv")
    site.write("events.csv", "\n".join(["turbine,component,time,event", *lines, ""]))


def stored(site):
    return [row["event"] for row in site.store.events.rows()]


def test_events_wait_for_their_time_which_never_goes_back(site):
    events(site, "A,main,2025-02-01,failure", "A,main,2999-01-01,replacement")
    record_event(site.store, Event(day(5), "B", "main", "maintenance"))
    store_events(site.fleet, site.store, day(3))
    assert stored(site) == ["failure"]
    store_events(site.fleet, site.store)
    store_events(site.fleet, site.store, day(0))
    assert stored(site) == ["failure", "maintenance"]


def test_an_until_in_the_future_does_not_apply_planned_events_for_good(site):
    events(site, "A,main,2025-02-01,failure", "A,main,2999-01-01,replacement")
    store_events(site.fleet, site.store, day(400_000))
    store_events(site.fleet, site.store)
    assert stored(site) == ["failure"]


def test_a_fault_in_the_events_file_withdraws_no_event(site):
    events(site, "A,main,2025-02-01,failure")
    store_events(site.fleet, site.store)
    events(site, "A,main,2025-02-01,failur", "A,main,2025-02-03,replacement")
    with pytest.raises(ReadError, match="line 2"):
        store_events(site.fleet, site.store)
    (site.folder / "events.csv").unlink()
    with pytest.raises(ReadError, match="no such file"):
        store_events(site.fleet, site.store)
    assert stored(site) == ["failure", "replacement"]


@pytest.mark.parametrize("nothing", ["", "\ufeff\r\n"])
def test_an_events_file_withdraws_all_only_if_it_keeps_its_headings(site, nothing):
    events(site, "A,main,2025-02-01,failure")
    store_events(site.fleet, site.store)
    site.write("events.csv", nothing)
    with pytest.raises(ReadError, match="is empty"):
        store_events(site.fleet, site.store)
    assert stored(site) == ["failure"]
    events(site)
    assert store_events(site.fleet, site.store) == 0


def test_json_lines_and_tall_tables_converge_however_they_grow(site):
    tall = {"path": "tall.csv", "kind": "scada", "turbine": "A", "tag_column": "tag"}
    site.configure(sources=[{"path": "a.jsonl", "turbine": "A"}, tall])
    keys = {"fs": 1000, "unit": "g"}
    records = [{"time": str(day(n)), **keys, "x": list(noise(n))} for n in range(4)]
    lines = "".join(json.dumps(record) + "\n" for record in records)
    rows = [f"{day(n)},rpm,{n}\n{day(n + 1e-4)},power,{n + 10}\n" for n in range(4)]
    for share in (1, 3, 4, 5, 7, 8):
        site.write("a.jsonl", lines[: len(lines) * share // 8])
        site.write("tall.csv", "time,tag,value\n" + "".join("".join(rows).splitlines(True)[:share]))
        site.ingest()
    assert [site.samples(n) for n in range(4)] == [list(noise(n)) for n in range(4)]
    assert (site.column("scada", "rpm"), site.rejected()) == ([0, 1, 2, 3], {})
    assert site.column("scada", "power_kw") == [10, 11, 12, 13]
