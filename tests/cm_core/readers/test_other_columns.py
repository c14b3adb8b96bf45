"""A column or a line that changes what the rest of a table means is heeded, or refuses the file."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

SCADA = {"path": "a.csv", "kind": "scada"}
TRENDS = {"path": "a.csv", "kind": "indicators"}
START, ROWS = datetime(2026, 1, 14, 6), 24
RMS = np.random.default_rng(2).normal(1, 0.05, ROWS).round(4)
RPM = np.random.default_rng(3).uniform(1100, 1600, ROWS).round(1)


def table(**more):
    times = [START + n * timedelta(hours=12) for n in range(ROWS)]
    cycled = {name: np.resize(np.array(cells, object), ROWS) for name, cells in more.items()}
    return pd.DataFrame({"time": times, "rms [m/s2]": RMS, "rpm": RPM} | cycled)


def read(site, frame, source=TRENDS, above="", **top):
    site.write("a.csv", above + frame.to_csv(index=False))
    return site.read(source, **top)


def two_series(heading, names, apart):
    first, second = table(**{heading: names[:1]}), table(**{heading: names[1:]})
    second["time"] += apart
    second["rms [m/s2]"] *= 3
    return pd.concat([first, second])


@pytest.mark.parametrize("order", ["time", None])
@pytest.mark.parametrize("apart", [timedelta(), timedelta(seconds=20), timedelta(hours=6)])
@pytest.mark.parametrize(
    ("heading", "names"), [("Direction", ["Axial", "Radial"]), ("MP", ["A", "B"]), ("k", [1, 2])]
)
def test_a_column_that_tells_series_apart_is_refused_by_any_name(
    site, heading, names, apart, order
):
    frame = two_series(heading, names, apart)
    taken = read(site, frame.sort_values(order) if order else frame)
    assert not taken.snapshots
    assert f"column {heading!r}" in taken.problems[0] and "set channel_column" in taken.problems[0]


def test_such_a_column_may_name_the_channels_or_choose_the_rows(site):
    frame = two_series("Direction", ["Axial", "Radial"], timedelta(seconds=20)).assign(sensor="HSS")
    keys = {"channel_column": ["sensor", "Direction"], "channel_names": {"HSS A*": "x", "*": "y"}}
    both = read(site, frame, TRENDS | keys, channels="xy").snapshots
    assert [one.channel for one in both] == ["x"] * ROWS + ["y"] * ROWS
    one = read(site, frame, TRENDS | {"channel": "x", "where": {"direction": "radial"}})
    assert [s.indicators["rms"] for s in one.snapshots] == pytest.approx(3 * RMS)
    assert one.accounts[0].ignored == {"rows with 'Axial' under 'Direction', by where": ROWS}


def test_a_second_series_that_begins_later_is_seen_on_the_day_that_it_does(site):
    frame = table(Direction=["Axial"])
    bookmark = read(site, frame).bookmarks[-1]
    site.write("a.csv", frame.to_csv(index=False) + "2026-02-01 06:00:00,3.0,1500.0,Radial\n")
    assert "'Direction'" in site.read(TRENDS, bookmark).problems[0]


def test_several_values_of_one_tag_at_one_time_are_refused(site):
    rows = "".join(f"2026-01-14 06:{n // 3}0,Speed,{1500 + n}\n" for n in range(12))
    site.write("a.csv", "time,tag,value\n" + rows)
    assert "several different rows" in site.read(SCADA | {"tags": {"Speed": "rpm"}}).problems[0]


ORDINARY = {
    "wind speed [m/s]": RPM / 150,
    "Wind direction": ["N", "NE", "SW", "W", "N"],
    "Direction": [10, 250, 180, 90, 270],
    "Comment": ["", "", "bad weather", "", "greased"],
    "Status": ["Running", "Running", "Curtailed"],
    "Shift": ["Day", "Night"],
    "Operator": ["Ana", "Bo", "Bo", "Cy", "Ana"],
    "Power factor": [0.98, 1],
    "Alarm limit": [0.1],
    "Drift": [-1.2345, -0.5123],
    "Lower limit": [-1000],
    "Id": range(ROWS),
    "Unit": ["Hill 7"],
    "Serial": ["SN-4711"],
    "Yaw active": [0, 0, 1],
    "Weekday": ["Mon", "Mon", "Tue", "Tue", "Wed", "Wed"],
}


@pytest.mark.parametrize("heading", ORDINARY)
def test_an_ordinary_column_refuses_nothing_and_is_shown(site, heading):
    taken = read(site, table(**{heading: ORDINARY[heading]}))
    assert ([one.indicators["rms"] for one in taken.snapshots], taken.problems) == (list(RMS), [])
    assert list(taken.accounts[0].passed_over) == [f"column {heading!r}"]


def test_a_turbine_that_stops_is_not_flagged(site):
    frame = table(running=[1, 1, 1, 0])[["time", "rpm", "running"]]
    assert not read(site, frame.assign(rpm=frame.rpm * frame.running), SCADA).problems


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Validity", 1, 0),
        ("Valid", True, False),
        ("status", "", "I/O Timeout"),
        ("rms valid", 1, 0),
    ],
)
def test_a_flag_that_is_known_costs_its_rows(site, heading, good, bad):
    taken = read(site, table(**{heading: [good] * 11 + [bad]}).drop(columns="rpm"))
    assert len(taken.snapshots) == ROWS - 2 and "line 13 and 1 more" in taken.problems[0]


@pytest.mark.parametrize(
    ("more", "key", "cure"),
    [
        ({"Chk": [7, 7, 7, 3]}, "quality_column", {"quality_column": "Chk", "good_quality": 7}),
        ({"Q": ["", "", "", "Comm Fail"]}, "quality_column", {"quality_column": "Q"}),
        ({"State": [1, 1, 1, 0]}, "quality_column", {"where": {"State": 1}}),
        ({"Flag": [0, 0, 0, 1]}, "quality_column", {"where": {"Flag": 0}}),
    ],
)
def test_a_flag_of_another_name_is_refused_until_a_key_says_what_it_is(site, more, key, cure):
    frame = table(**more)
    frame.loc[3::4, "rms [m/s2]"] = 9.9
    assert f"set {key}" in read(site, frame).problems[0]
    kept = [one.indicators["rms"] for one in read(site, frame, TRENDS | cure).snapshots]
    assert kept == list(np.delete(RMS, np.s_[3::4]))
    assert len(read(site, frame, TRENDS | {"ignore": list(more)}).snapshots) == ROWS


@pytest.mark.parametrize("heading", ["UnitsAbbreviation", "EU", "Unit of measure", "Dim"])
def test_a_column_of_units_is_known_by_its_cells(site, heading):
    site.write("a.csv", f"time,tag,value,{heading}\n{START},P,1.5,MW\n{START},N,25,Hz\n")
    (data,) = site.read(SCADA | {"tags": {"P": "power", "N": "rpm"}}).operating
    assert (data.rpm, data.power_kw) == (1500, 1500)


@pytest.mark.parametrize(
    "text",
    [
        "time,speed,power,power unit\n{},1500,1.5,MW",
        "time,speed,Unit,power,Unit\n{},25,Hz,1.5,MW",
        "time,speed,power,wind,wind unit,EU\n{},1500,1.5,9,m/s,MW",
        "time,speed,power\n{},1500 rpm,1.5 MW",
        "time,speed,power\n{},25Hz,1500000 W",
    ],
)
def test_a_unit_may_stand_beside_one_quantity_or_in_its_cell(site, text):
    site.write("a.csv", text.format(START) + "\n")
    (data,) = site.read(SCADA | {"rpm_column": "speed"}).operating
    assert (data.rpm, data.power_kw) == (1500, 1500)


@pytest.mark.parametrize(("more", "above"), [({"Factor": [0.5]}, ""), ({}, "Factor: 0.5\n")])
def test_a_scale_factor_is_refused_until_it_is_applied(site, more, above):
    assert "set scale" in read(site, table(**more), above=above).problems[0]
    taken = read(site, table(**more), TRENDS | {"scale": {"rms": "Factor"}}, above)
    assert (taken.snapshots[0].indicators["rms"], taken.snapshots[0].rpm) == (RMS[0] / 2, RPM[0])


TIMES = [
    "Date,Time,AM/PM,rpm\n2026-07-14,01:30:00,PM,1",
    "Date,Time,,rpm\n2026-07-14,1:30,p.m.,1",
    "Date,Hour,Minute,rpm\n2026-07-14,13,30,1",
    "Year,Month,Day,Hour,Minute,Second,rpm\n2026,7,14,13,30,0,1",
    "rpm,Day,Month,Year,Time\n1,14,7,2026,13:30",
    "Date,Time,rpm\n2026-07-14,1330,1",
    "time,rpm,offset\n2026-07-14 15:30,1,+02:00",
    "time,z,rpm\n2026-07-14 15:30,CEST,1",
    "time,rpm,Time zone\n2026-07-14 09:30,1,America/New_York",
    "time (UTC),rpm,Site zone\n2026-07-14 13:30,1,Asia/Tokyo",
    "All times are UTC+2\ntime,rpm\n2026-07-14 15:30,1",
    "Time zone: local\ntime,rpm\n2026-07-14 13:30,1",
]


@pytest.mark.parametrize("text", TIMES)
def test_a_time_may_be_spread_over_columns(site, text):
    site.write("a.csv", text + "\n")
    assert site.read(SCADA).operating[0].times == np.datetime64("2026-07-14T13:30")


@pytest.mark.parametrize(
    ("text", "key", "cure"),
    [
        ("Time zone: CET\ntime,rpm\n{} 15:30,1", "timezone", "Europe/Berlin"),
        ("Timestamp (CET),rpm\n{} 14:30,1", "timezone", "UTC+1"),
        ("Time zone: (UTC+01:00) Amsterdam\ntime,rpm\n{} 15:30,1", "timezone", "Europe/Amsterdam"),
        ("Timezone: IST (UTC+05:30)\ntime,rpm\n{} 19:00,1", "timezone", "Asia/Kolkata"),
        ("TZ: Eastern Standard Time\ntime,rpm\n{} 09:30,1", "timezone", "America/New_York"),
        ("time,z,rpm\n{} 09:30,EDT,1", "timezone", "America/New_York"),
        ("Time ((UTC+01:00) Berlin),rpm\n{} 15:30,1", "timezone", "Europe/Berlin"),
        ("time,Offset,rpm\n{} 15:30,+2,1", "zone_column", "Offset"),
        ("time,UTC offset,rpm\n{} 15:30,120,1", "zone_column", "UTC offset"),
        ("half,rpm,time\nPM,1,{} 01:30", "time_column", ["time", "half"]),
    ],
)
def test_a_zone_or_a_half_of_the_day_that_is_unsure_is_asked_about(site, text, key, cure):
    site.write("a.csv", text.format("2026-07-14") + "\n")
    assert f"set {key}" in site.read(SCADA).problems[0]
    assert site.read(SCADA | {key: cure}).operating[0].times == np.datetime64("2026-07-14T13:30")


def test_an_abbreviation_that_fits_the_fleets_zone_needs_no_key(site):
    site.write("a.csv", "Time zone: CET\ntime,rpm\n2026-07-14 15:30,1\n")
    (data,) = site.read(SCADA, timezone="Europe/Madrid").operating
    assert data.times == np.datetime64("2026-07-14T13:30")


def blocks(heads, headings=True):
    later = table(**{"rms [m/s2]": RMS[::-1], "rpm": [900]})
    frames = (table(), later.assign(time=later.time + timedelta(minutes=7)))
    return "".join(
        f"{head}\n{frame.to_csv(index=False, header=headings or head == heads[0])}\n"
        for head, frame in zip(heads, frames, strict=True)
    )


@pytest.mark.parametrize("headings", [True, False])
@pytest.mark.parametrize("entry", ["# Turbine: {}", "Turbine,{}", "Machine name={}"])
def test_each_block_is_of_the_turbine_that_it_names(site, entry, headings):
    site.write("a.csv", blocks([entry.format("T1"), entry.format("T2")], headings))
    taken = site.read(TRENDS, turbines=["T1", "T2"])
    assert [(s.turbine, s.rpm == 900) for s in taken.snapshots] == [("T1", False)] * ROWS + [
        ("T2", True)
    ] * ROWS
    assert not taken.problems and not taken.bookmarks


@pytest.mark.parametrize(
    ("heads", "key"),
    [
        (["# Turbine: T1", "# Turbine: T2"], "turbine_column"),
        (["T1", "T2"], "turbine_column"),
        (["Point: front", "Point: rear"], "channel_column"),
        (["Gearbox", "Generator"], "channel_column"),
        (["# export", "# Turbine: T2"], "ignore"),
        (["Time zone: UTC", "Time zone: UTC+1"], "zone_column"),
    ],
)
def test_a_block_that_would_be_taken_for_the_first_is_refused(site, heads, key):
    site.write("a.csv", blocks(heads))
    taken = site.read(TRENDS | {"turbine": "T1"}, turbines=["T1", "T2"])
    assert not taken.snapshots and f"set {key}" in taken.problems[0]


def test_exports_may_be_joined_with_their_titles(site):
    halves = enumerate((table()[:12], table()[12:]))
    site.write(
        "a.csv", "".join(f"Page {n}\nExported: day {n}\n{x.to_csv(index=False)}" for n, x in halves)
    )
    taken = site.read(TRENDS)
    assert (len(taken.snapshots), taken.problems) == (ROWS, [])


def test_totals_and_closing_words_are_shown_and_are_no_rows(site):
    site.write("a.csv", table().to_csv(index=False) + "Total,24,\nMax,1.1,1600\nEnd of report\n")
    taken = site.read(TRENDS)
    assert (len(taken.snapshots), taken.problems, len(taken.accounts[0].passed_over)) == (
        ROWS,
        [],
        3,
    )


def test_a_last_row_is_a_total_only_if_it_has_no_time(site):
    text = f"turbine,time,rpm\nT1,{START},1500\nSummit,{START},1400\n"
    for below in ("", "Sum,,2900\n"):
        site.write("a.csv", text + below)
        taken = site.read(SCADA, turbines=["T1", "Summit"])
        assert ([data.rpm for data in taken.operating], taken.problems) == ([1400, 1500], [])


def test_a_column_that_counts_the_hours_of_a_date_is_named(site):
    frame = pd.DataFrame({"Date": np.repeat(["2026-01-14", "2026-01-15"], 12), "rpm": RPM})
    frame["HE"] = [*range(12)] * 2
    assert (
        "'HE' (0, 1, 2 and 9 more) seems to give the time" in read(site, frame, SCADA).problems[0]
    )
    (data,) = read(site, frame, SCADA | {"time_column": ["Date", "HE"]}).operating
    assert data.times[-1] == np.datetime64("2026-01-15T11")


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("Factor,1,0.1\ntime,rpm,power\n{},1500,15", "scale"),
        ("time,rpm,power\nScale,1,0.1\n{},1500,15", "scale"),
        ("time,rpm,Asset\n{},1500,T2", "turbine_column"),
        ("time,rpm,Sts\n{},1500,192\n2026-02-01,0,24", "quality_column"),
    ],
)
def test_one_line_or_cell_is_enough_to_be_asked(site, text, key):
    site.write("a.csv", text.format(START) + "\n")
    taken = site.read(SCADA | {"turbine": "T1"}, turbines=["T1", "T2"])
    assert not taken.operating and f"set {key}" in taken.problems[0]


def test_a_count_of_rows_that_does_not_fit_is_reported(site):
    assert not read(site, table(), above=f"Rows: {ROWS}\n").problems
    assert (
        "not the 30 that its 'Rows' states" in read(site, table(), above="Rows: 30\n").problems[0]
    )


@pytest.mark.parametrize(
    "mark", [65535, 9999, 999.9, 32767, 6553.5, -999.9, 99.99, 1e10, 777, "ERR"]
)
def test_a_mark_for_no_value_costs_its_cell(site, mark):
    frame = table(kurtosis=[3]).astype({"rms [m/s2]": object})
    frame.loc[5, "rms [m/s2]"], frame.loc[6, "rms [m/s2]"], frame.loc[7, "rpm"] = mark, 10, 999.9
    taken = read(site, frame, TRENDS | {"no_value": [777, "ERR"]})
    assert [one.indicators.get("rms") for one in taken.snapshots[5:7]] == [None, 10]
    assert (len(taken.snapshots), taken.snapshots[7].rpm, taken.problems) == (ROWS, 999.9, [])


def test_a_word_costs_its_cell_and_is_reported(site):
    taken = read(site, table(power=[800, "I/O Timeout"]))
    assert [one.power_kw for one in taken.snapshots] == [800, None] * (ROWS // 2)
    assert "'I/O Timeout' under 'power' is no number" in taken.problems[0]


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin"])
@pytest.mark.parametrize(
    "day", ["0001-01-01", "1899-12-30", "1970-01-01", "9999-12-31", "2016-01-19"]
)
def test_an_impossible_or_stray_date_costs_its_row(site, day, zone):
    frame = table().astype({"time": str})
    frame.loc[10, "time"] = f"{day} 00:00:00"
    taken = read(site, frame, timezone=zone)
    assert len(taken.snapshots) == ROWS - 1 and "line 12" in taken.problems[0]


def test_rows_may_come_in_any_order_and_after_a_long_pause(site):
    frame = table()
    frame.loc[12:, "time"] += timedelta(days=900)
    for rows in (frame, frame[::-1], frame.sample(frac=1, random_state=1)):
        assert len(read(site, rows).snapshots) == ROWS


@pytest.mark.parametrize("month", [3, 12])
def test_dates_that_a_spreadsheet_has_half_swapped_are_refused(site, month):
    days = [datetime(2025, month, day, tzinfo=UTC) for day in range(2, 22)]
    cells = [datetime(2025, x.day, month) if x.day <= 12 else f"{x:%d/%m/%Y}" for x in days]
    pd.DataFrame({"time": cells, "rpm": 1500}).to_excel(site.folder / "a.xlsx", index=False)
    assert "day and month swapped" in site.read(SCADA | {"path": "a.xlsx"}).problems[0]


def test_so_are_those_that_a_program_has_written_out_again(site):
    days = [f"2025-{day:02}-03" if day <= 12 else f"2025-03-{day}" for day in range(2, 22)]
    assert "swapped" in read(site, pd.DataFrame({"time": days, "rpm": 1500}), SCADA).problems[0]
    assert not read(site, pd.DataFrame({"time": sorted(days), "rpm": 1500}), SCADA).problems
