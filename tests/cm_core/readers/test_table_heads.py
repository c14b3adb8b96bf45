"""What stands above a table's rows, and columns that no key names, decide what the rows mean."""

import numpy as np
import pytest

from cm_core.errors import ReadError
from cm_core.readers import read_events

SCADA = {"path": "a.csv", "kind": "scada"}
INDICATORS = {"path": "a.csv", "kind": "indicators", "unit": "g"}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("TimestampUTC,rpm,power\n2026-07-14 06:00,1500,1200\n", {}),
        ("Time (UTC+05:30),rpm,power\n2026-07-14 11:30,1500,1200\n", {}),
        ("Time (UTC − 5),rpm,power\n2026-07-14 01:00,1500,1200\n", {}),
        ("Date/Time (Europe/London),rpm,power\n2026-07-14 07:00,1500,1200\n", {}),
        ("Time,rpm,power\nUTC,rpm,kW\n2026-07-14 06:00,1500,1200\n", {}),
        ("# Time zone: UTC\n# Date and time,rpm,power\n2026-07-14 06:00,1500,1200\n", {}),
        ("Time zone: (UTC+01:00) Madrid\ntime,rpm,power\n2026-07-14 08:00,1500,1200\n", {}),
        ("time,rpm,power\n14072026 0600Z,1500,1200\n", {"time_format": "%d%m%Y %H%MZ"}),
        ("Date;Heure;rpm;power\n14/07/2026;08:00;1500;1200\n", {}),
        ("Day;Time;rpm;power\n14/07/2026;08:00;1500;1200\n", {}),
        ("Datum;Zeit;rpm;power\n14.07.2026;08.00;1500;1200\n", {}),
        ("Log day;rpm;Time;power\n14/07/2026;1500;08:00;1200\n", {"time_column": "Log day"}),
        ("time,Generator speed [rev/s],Power [MW avg]\n2026-07-14 08:00,25,1.2\n", {}),
        ("time,rpm,ActivePowerMW\n2026-07-14 08:00,1500,1.2\n", {}),
        ("time,a,b,rpm,power\nyyyy-mm-dd,code,deg,rpm,MW\n2026-07-14 08:00,0,1,1500,1.2\n", {}),
        ("TIMESTAMP,rpm,power\nTS,rpm,MW\n,Avg,Avg\n2026-07-14 08:00,1500,1.2\n", {}),
        ("time,rpm,power\n\n,rpm,MW\n2026-07-14 08:00,1500,1.2\n", {}),
        (",rpm,MW\ntime,rpm,power\n2026-07-14 08:00,1500,1.2\n", {}),
        ("time,rpm,power\nTIME,RPM,Power\n2026-07-14 08:00,1500,1200\n", {}),
        ("time,Turbine,rpm,power\n2026-07-14 08:00,Hill 7,1500,1200\n", {"turbine": "T1"}),
    ],
)
def test_each_is_the_same_row(site, text, keys):
    site.write("a.csv", text)
    taken = site.read(SCADA | keys, timezone="Europe/Madrid")
    assert taken.problems == []
    (data,) = taken.operating
    assert (data.times, data.rpm, data.power_kw) == (np.datetime64("2026-07-14T06:00"), 1500, 1200)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,rpm,power\n2026-07-14,1,2\ntime,power,rpm\n2026-07-15,2,1\n", "other headings"),
        ("time,power [kW]\n2026-07-14,1200\ntime,power [MW]\n2026-07-15,1.2\n", "other headings"),
        ("time\trpm\n2026-07-14\t1.500\n2026-07-15\t980\n", "set decimal"),
        ("time,rpm\n26/07/14 06:00,1\n26/07/15 06:00,1\n", "year first; set time_format"),
        ("time,Power (kWh)\n2026-07-14,200\n", "not in W, kW or MW"),
        (
            "time,Asset,rpm\n" + "".join(f"2026-07-14,A{n},{n}\n" for n in range(3)),
            "turbine_column",
        ),
    ],
)
def test_a_table_that_would_be_misread_is_refused(site, text, message):
    site.write("a.csv", text)
    taken = site.read(SCADA)
    assert not taken.operating and message in taken.problems[0]


def test_speed_and_power_may_have_a_row_each(site):
    rows = "".join(f"2026-07-1{n},1500,\n2026-07-1{n},#DIV/0!,900\n" for n in range(4))
    site.write("a.csv", "time,rpm,power\n" + rows)
    taken = site.read(SCADA)
    assert (np.nansum(taken.operating[0].power_kw), taken.problems) == (3600, [])


@pytest.mark.parametrize("names", [("T1", "T2"), ("Hill 7", "Hill 8")])
def test_another_turbines_rows_are_not_taken_for_the_sources_own(site, names):
    site.write("a.csv", "time,Turbine,rpm\n2026-07-14,{},1500\n2026-07-14,{},900\n".format(*names))
    taken = site.read(SCADA | {"turbine": "T1"}, turbines=["T1", "T2"])
    assert [data.rpm.tolist() for data in taken.operating] == [[1500]]
    assert "line 3" in taken.problems[0] and "set turbine_column" in taken.problems[0]


def test_a_gap_between_spaces_shifts_no_value(site):
    site.write("a.csv", "time wind rpm\n2026-07-14 06:00 8.1 1500\n2026-07-14 06:10     1510\n")
    taken = site.read(SCADA)
    assert taken.operating[0].rpm.tolist() == [1500]
    assert "line 3: a cell is missing" in taken.problems[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Unit: mg\ntime,rms\n2026-07-14,120\n", "unit mg in the file, not g"),
        ("Unit: mm/s\ntime,rms\n2026-07-14,2.1\n", "is velocity"),
        ('time,"RMS (mm/s, 10-1000 Hz)"\n2026-07-14,2.1\n', "is velocity"),
        ("time,rms,Unit\n2026-07-14,2.1,mm/s\n", "is velocity (in mm/s)"),
    ],
)
def test_an_indicators_unit_is_heeded_wherever_it_stands(site, text, message):
    site.write("a.csv", text)
    taken = site.read(INDICATORS)
    assert not taken.snapshots and message in taken.problems[0]


def test_a_unit_above_the_table_is_for_the_indicators_that_it_can_measure(site):
    site.write("a.csv", "Unit: in/s\ntime,rms,velocity_rms,kurtosis\n2026-07-14,1,1,3\n")
    (one,) = site.read(INDICATORS).snapshots
    assert one.indicators == pytest.approx({"rms": 9.80665, "velocity_rms": 25.4, "kurtosis": 3})


HEAD = "turbine,component,time,event,note\n"
LAST = "T1,part_x,2026-02-14,failure,seized\n"


@pytest.mark.parametrize(
    "text",
    [
        HEAD + 'T1,part_x,2026-01-14,replacement,"Work order\n#4711"\n' + LAST,
        HEAD
        + 'T1,part_x,2026-01-14,replacement,"crane, bolts, oil, seals, shims, paint\nok"\n'
        + LAST,
        HEAD + "#1,part_x,2026-01-14,replacement\n#T1,part_x,2026-01-20,failure\n" + LAST,
        HEAD + "North,part_x,2026-01-14 06:00 UTC,replacement\n" + LAST,
        f"#,{HEAD}#1,T1,part_x,2026-01-14,replacement\n#2,{LAST}",
        f"Timestamp,{HEAD}2026-03-01 10:00,T1,part_x,2026-01-14,replacement\n2026-03-01,{LAST}",
    ],
)
def test_no_event_is_lost_or_misdated(site, text):
    site.write("e.csv", text)
    events = read_events(site.fleet(SCADA, ["T1", "#1", "North"], events="e.csv"))
    assert [(e.time.month, e.time.day) for e in events] == [(1, 14), (2, 14)]


def test_a_quote_that_swallows_an_event_is_refused(site):
    site.write("e.csv", HEAD + 'T1,part_x,2026-01-14,replacement,"6 inch crack\n' + LAST)
    with pytest.raises(ReadError, match="quote that is not closed"):
        read_events(site.fleet(SCADA, events="e.csv"))
