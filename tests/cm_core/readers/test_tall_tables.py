"""A historian's export: a row is a time, a tag and one value, perhaps with a quality flag."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from cm_core.errors import ConfigError
from cm_core.onboarding.preview import Preview
from cm_core.readers import discover
from cm_core.records import Bookmark

START = datetime(2026, 1, 14, tzinfo=UTC)
SCADA = {"path": "a.csv", "kind": "scada", "tags": {"GenSpeed": "rpm", "ActivePower": "power"}}
WIDE = {"path": "a.csv", "kind": "indicators", "unit": "m/s2"}
VALUES = {"GenSpeed": 1500, "ActivePower": 800, "WindSpeed": 7}


def lines(values=VALUES, steps=range(3)):
    return [
        f"{START + timedelta(minutes=10 * step, seconds=3 * at)},{tag},{value + step}\n"
        for step in steps
        for at, (tag, value) in enumerate(values.items())
    ]


def rows_of(taken):
    return [row for one in taken.operating for row in zip(one.rpm, one.power_kw, strict=True)]


@pytest.mark.parametrize("order", [list, reversed, lambda x: sorted(x, key=lambda y: y[26:])])
def test_tags_a_few_seconds_apart_make_one_row_in_any_order(site, order):
    site.write("a.csv", "time,tag,value\n" + "".join(order(lines())))
    assert sorted(rows_of(site.read(SCADA))) == [(1500, 800), (1501, 801), (1502, 802)]


@pytest.mark.parametrize(
    ("head", "keys"),
    [
        ("time,tag,value", {"kind": "scada", "rpm_column": "value"}),
        ("time,tag,value", {"kind": "scada"}),
        ("Timestamp,Messstelle,Wert", {"kind": "scada", "rpm_column": 2}),
        ("time,TagName,x", {"kind": "scada", "power_column": "x"}),
        ("time,description,num", {"kind": "scada", "rpm_column": "num"}),
        ("", {"kind": "scada", "time_column": 0, "rpm_column": 2}),
        ("time,sensor,value", {"kind": "scada", "rpm_column": "value"}),
        ("time,signal,value", {**WIDE, "indicators": {"rms": "value"}}),
    ],
)
def test_a_tall_table_is_never_read_as_a_wide_one(site, head, keys):
    site.write("a.csv", f"{head}\n" + "".join(sorted(lines(steps=range(30)), key=lambda x: x[26:])))
    taken = site.read({"path": "a.csv", **keys})
    assert not taken.operating + taken.snapshots
    assert "set tags under sources[0]" in taken.problems[0]


def test_tags_may_be_numbers_or_stand_under_no_headings(site):
    site.write("a.csv", "time,id,value\n" + "".join(lines({"7": 1500, "8": 800})))
    assert "set tags" in site.read({"path": "a.csv", "kind": "scada", "rpm_column": 2}).problems[0]
    assert len(rows_of(site.read(SCADA | {"tags": {7: "rpm", 8: "power"}}))) == 3
    site.write("a.csv", "".join(lines({"GenSpeed": 1500, "Power": 800})))
    columns = {"time_column": 0, "tag_column": 1, "value_column": 2}
    assert [rpm for rpm, _ in rows_of(site.read(SCADA | columns))] == [1500, 1501, 1502]


def test_check_tells_of_a_tag_that_gives_nothing(site):
    site.write("a.csv", "time,tag,value\n" + "".join(lines({"gen_speed": 1500, "P": 800})))
    fleet, preview = site.fleet(SCADA), Preview()
    preview.read(fleet, discover(fleet).files[0], whole=True)
    assert "no value came from the tags ActivePower;" in preview.remarks(fleet.sources[0])[0]


def test_a_file_of_one_tag_may_be_read_as_a_wide_table(site):
    site.write("a.csv", "time,tag,value\n" + "".join(lines({"GenSpeed": 1500})))
    (data,) = site.read({"path": "a.csv", "kind": "scada", "rpm_column": "value"}).operating
    assert list(data.rpm) == [1500, 1501, 1502]


def test_tags_name_the_turbine_the_channel_and_the_quantity(site):
    values = {
        f"Farm/{turbine}/{tag}": value + 100 * number
        for number, turbine in enumerate(("T1", "T11"))
        for tag, value in {"x/RMS [mg]": 1, "y/RMS [mg]": 2, "x/SPM": 3, "Speed": 4}.items()
    }
    site.write("a.csv", "time,tag,value\n" + "".join(lines(values, [0])))
    tags = {
        "*/{turbine}/{channel}/RMS": "rms",
        "*/{turbine}/{channel}/SPM": "shock",
        "*/{turbine}/Speed": {"quantity": "rpm", "unit": "Hz"},
    }
    source = {"path": "a.csv", "kind": "indicators", "tags": tags, "trends": {"shock": "impacts"}}
    taken = site.read(source, turbines=("T1", "T11"), channels=("x", "y"))
    mg = 9.80665e-3
    assert {(s.turbine, s.channel): (s.indicators, s.rpm) for s in taken.snapshots} == {
        ("T1", "x"): (pytest.approx({"rms": mg, "shock": 3}), 240),
        ("T1", "y"): (pytest.approx({"rms": 2 * mg}), 240),
        ("T11", "x"): (pytest.approx({"rms": 101 * mg, "shock": 103}), 6240),
        ("T11", "y"): (pytest.approx({"rms": 102 * mg}), 6240),
    }


def test_tags_that_are_named_as_quantities_need_no_list(site):
    rows = [("rms", 1, "g"), ("hf", 2, ""), ("rpm", 25, "Hz"), ("temperature", 60, "°C")]
    text = "".join(f"{START},T1,{tag},{value},{unit}\n" for tag, value, unit in rows)
    site.write("a.csv", "time,turbine,metric,value,unit\n" + text)
    source = {"path": "a.csv", "kind": "indicators", "tag_column": "metric"}
    (one,) = site.read(source | {"trends": {"hf": "level"}}, turbines=("T1", "T2")).snapshots
    assert (one.indicators, one.rpm) == ({"rms": 9.80665, "hf": 2}, 1500)


@pytest.mark.parametrize(
    ("tags", "message"),
    [({"*Speed": "rpm"}, "fits both 'GenSpeed' and 'WindSpeed'"), ({"Gen": "rpm"}, "none of its")],
)
def test_tags_that_fit_too_much_or_nothing_refuse_the_file(site, tags, message):
    site.write("a.csv", "time,tag,value\n" + "".join(lines()))
    assert message in site.read(SCADA | {"tags": tags}).problems[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tags": {"a": "rms"}}, "no quantity of this source"),
        ({"tags": {"{time}": "rpm"}}, "a tag may hold"),
        ({"tags": {"a": {"quantity": "rpm", "turbine": "T9"}}}, "the fleet has no 'T9'"),
        ({"rpm_column": "value"}, "remove rpm_column"),
    ],
)
def test_wrong_tags_are_explained(site, keys, message):
    with pytest.raises(ConfigError, match=message):
        site.fleet(SCADA | keys)


def test_a_growing_table_is_taken_up_at_its_last_whole_row(site):
    every = lines(steps=range(4))
    site.write("a.csv", "time,tag,value\n" + "".join(every[:7]))
    bookmark = site.read(SCADA).bookmarks[-1]
    site.write("a.csv", "time,tag,value\n" + "".join(every))
    assert rows_of(site.read(SCADA, bookmark)) == [(1502, 802), (1503, 803)]

    site.write("a.csv", "time,tag,value\n" + "".join(every) + f"{START},ActivePower,5\n")
    taken = site.read(SCADA, bookmark)
    assert (taken.bookmarks[0], len(rows_of(taken))) == (Bookmark(""), 5)


@pytest.mark.parametrize(
    ("heading", "good", "bad", "keys"),
    [
        ("quality", "Good", "Bad", {}),
        ("OPC Quality", "192", "0", {}),
        ("QualityCode", "216.0", "64", {}),
        ("rms_quality", "Good (non-specific)", "Uncertain", {}),
        ("StatusCode", "Good", "BadNoCommunication", {}),
        ("Questionable", "False", "True", {}),
        ("quality", "0", "1", {"good_quality": 0}),
        ("Q", "A", "B", {"quality_column": "Q", "good_quality": ["a"]}),
    ],
)
def test_a_flagged_row_is_reported_and_not_taken(site, heading, good, bad, keys):
    rows = enumerate([(1, good), (99, bad), (3, "")])
    text = "".join(f"2026-01-14 0{hour}:00,{value},{flag}\n" for hour, (value, flag) in rows)
    site.write("a.csv", f"time,rms,{heading}\n{text}")
    taken = site.read(WIDE | keys)
    assert [one.indicators["rms"] for one in taken.snapshots] == [1, 3]
    assert "line 3" in taken.problems[0] and repr(bad) in taken.problems[0]


@pytest.mark.parametrize(
    "head", ["rpm,Quality,power,Quality", "rpm,rpm.Quality,power,power.Quality"]
)
def test_a_value_s_own_flag_spoils_no_other(site, head):
    site.write("a.csv", f"time,{head}\n{START},1500,192,800,0\n")
    taken = site.read({"path": "a.csv", "kind": "scada"})
    np.testing.assert_equal(rows_of(taken), [(1500, np.nan)])
    assert len(taken.problems) == 1


def test_a_turbine_s_status_is_no_flag(site):
    site.write("a.csv", f"time,rms,status\n{START},1,Stopped\n")
    assert len(site.read(WIDE).snapshots) == 1


def test_a_flagged_tag_is_left_out_of_its_row(site):
    site.write(
        "a.csv", f"time,tag,value,quality\n{START},GenSpeed,1,Bad\n{START},ActivePower,8,Good\n"
    )
    np.testing.assert_equal(rows_of(site.read(SCADA)), [(np.nan, 8)])
