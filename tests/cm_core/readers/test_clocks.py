"""Offsets that are no whole hours, drifting clocks, short years and slow loggers."""

from datetime import datetime

import numpy as np
import pytest

from cm_core.errors import ConfigError, ReadError
from cm_core.readers import read_recording

SCADA = {"path": "a.csv", "kind": "scada"}


def table(site, *times, head=""):
    site.write("a.csv", f"{head}time,rpm\n" + "".join(f"{time},1500\n" for time in times))


def timed(site, signal, seconds):
    rows = "".join(f"{t:.7f},{x}\n" for t, x in zip(seconds, signal, strict=True))
    return site.write("a.csv", "time [s],acc [g]\n" + rows)


@pytest.mark.parametrize(
    ("zone", "utc"),
    [
        *[(zone, "00:30") for zone in ("UTC+5:30", "+05:30", "GMT+0530", "UTC+5.5")],
        *[("UTC+5:45", "00:15"), ("UTC-3:30", "09:30"), ("UTC+1", "05:00")],
    ],
)
def test_an_offset_holds_all_year_in_the_fleet_file_or_in_a_header(site, zone, utc):
    table(site, "2026-07-14 06:00")
    assert site.read(SCADA, timezone=zone).operating[0].times[0] == np.datetime64(
        f"2026-07-14T{utc}"
    )
    assert site.fleet(SCADA, timezone=zone).zone.key
    table(site, "2026-07-14 06:00", head=f"Time zone: {zone}\n")
    assert site.read(SCADA).operating[0].times[0] == np.datetime64(f"2026-07-14T{utc}")


def test_an_offset_that_no_clock_has_is_a_slip(site):
    with pytest.raises(ConfigError, match="no time zone"):
        site.fleet(SCADA, timezone="UTC+5:03")


@pytest.mark.parametrize("date", ["26/01/14", "26.01.14", "26-01-14", "24/03/25"])
def test_a_date_whose_year_may_come_first_is_refused_with_its_readings(site, date):
    table(site, f"{date} 06:00", f"{date} 07:00")
    (problem,) = site.read(SCADA).problems
    assert f"20{date[:2]}-{date[3:5]}-{date[6:]}" in problem and "date_order" in problem
    assert f"20{date[6:]}-{date[3:5]}-{date[:2]}" in problem
    for order, year in (("year_first", date[:2]), ("day_first", date[6:])):
        (data,) = site.read(SCADA, date_order=order).operating
        assert data.times[0].astype(datetime).year == 2000 + int(year)


@pytest.mark.parametrize("dates", [("23/03/25", "24/03/25"), ("3/23/25",), ("23/03/2025",)])
def test_a_column_that_shows_its_year_needs_no_key(site, dates):
    table(site, *dates)
    assert site.read(SCADA).operating[0].times[0] == np.datetime64("2025-03-23")


@pytest.mark.parametrize("pace", [lambda x: np.sin(2 * np.pi * x), lambda x: 2 * x - 1])
def test_a_clock_may_drift_but_lose_no_sample(site, signal, pace):
    steps = 1e-3 * (1 + 0.004 * pace(np.linspace(0, 1, len(signal))))
    waveform = read_recording(timed(site, signal, steps.cumsum()))
    assert (waveform.sample_rate_hz, len(waveform.samples)) == (1000, len(signal))
    steps[1000] *= 2
    with pytest.raises(ReadError, match="a gap after sample 1,000"):
        read_recording(timed(site, signal, steps.cumsum()))


def test_a_change_of_rate_is_no_drift(site, signal):
    with pytest.raises(ReadError, match="uneven"):
        read_recording(timed(site, signal, np.repeat([1e-3, 1.05e-3], 1280).cumsum()))


@pytest.mark.parametrize("hz", [50, 51.2, 62.5, 78.125])
def test_a_slow_rate_is_taken_once_the_user_states_it(site, signal, hz):
    path = timed(site, signal, np.arange(len(signal)) / hz)
    with pytest.raises(ReadError, match=r"under 100 Hz.*sample_rate_hz"):
        read_recording(path)
    assert read_recording(path, sample_rate_hz=hz).sample_rate_hz == hz
