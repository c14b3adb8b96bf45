"""A unit is understood, or refused with the key that explains it. It is never overridden."""

import math

import numpy as np
import pytest

from cm_core.config.units import parse_unit
from cm_core.errors import ReadError
from cm_core.readers import read_recording

G = 9.80665
SCADA = {"path": "a.csv", "kind": "scada", "rpm_column": 1, "power_column": 2}


def recording(site, signal, head):
    return site.write("a.csv", f"fs: 12800\n{head}\n" + "".join(f"{x}\n" for x in signal))


@pytest.mark.parametrize(
    ("text", "quantity", "factor"),
    [
        ("meters/second^2", "acceleration", 1),
        ("metres per second squared", "acceleration", 1),
        ("MetersPerSecondSquared", "acceleration", 1),
        ("mètres par seconde carré", "acceleration", 1),
        ("m/(s*s)", "acceleration", 1),
        ("millimeter/Sekunde²", "acceleration", 1e-3),
        ("inches/sec^2 pk", "acceleration", 0.0254),
        ("feet per square second", "acceleration", 0.3048),
        ("mm/seg", "velocity", 1e-3),
        ("radians/s", "speed", 60 / math.tau),
        ("revolutions per minute", "speed", 1),
        ("Umdrehungen pro Minute", "speed", 1),
        ("degrees/second", "speed", 1 / 6),
        ("Megawatts", "power", 1e3),
        ("kilowatt hr", "energy", 1),
        ("kilosamples per second", "frequency", 1e3),
        ("Millisekunden", "time", 1e-3),
        ("microvolts", "voltage", 1e-6),
    ],
)
def test_a_unit_that_is_written_out_has_the_size_that_its_words_give(text, quantity, factor):
    unit = parse_unit(text)
    assert (unit.quantity, unit.factor) == (quantity, pytest.approx(factor))


@pytest.mark.parametrize(
    ("head", "spelling"),
    [
        ("ch1 [blorp]", "blorp"),
        ("ch1 (m/s\ufffd)", "m/s\ufffd"),
        ("ch1 m/s?", "m/s?"),
        ("ch1 [0.1 g]", "0.1 g"),
        ("Unit: furlongs", "furlongs"),
        ('"VERT_UNITS","Skt"', "Skt"),
    ],
)
def test_an_unknown_unit_is_refused_until_it_is_explained(site, signal, head, spelling):
    path = recording(site, signal, head)
    with pytest.raises(ReadError, match="does not know; set the argument unit_spellings"):
        read_recording(path, unit="g")
    waveform = read_recording(path, unit_spellings={spelling: "mm/s2"})
    np.testing.assert_allclose(waveform.acceleration, signal / 1000)


@pytest.mark.parametrize(
    "head",
    [
        *("acc (X)", "Gearbox (axial)", "acc [DE]", "acc (PCB)", "Sensor [1]", "acc (10-1000 Hz)"),
        *(
            "acc (100 mV/g)",
            "acc (g, radial)",
            "acc (radial, g)",
            "acc (Nacelle north)",
            "Accelero meter",
            "Output GE",
        ),
        *("Unit: WTG01", "Unit: EU", "Unit: g\nacc (Nordex)"),
    ],
)
def test_a_remark_is_no_unit(site, signal, head):
    assert read_recording(recording(site, signal, head), unit="g").scale_to_ms2 == G


@pytest.mark.parametrize(
    "head", ["ch1 [gE]", "ch1 [mm/seg]", "Vertical units: Volts", "ch1 <mm/s>", "Output units: V"]
)
def test_a_declared_unit_does_not_outweigh_another_quantity(site, signal, head):
    with pytest.raises(ReadError, match=r"not acceleration|in the file, not g"):
        read_recording(recording(site, signal, head), unit="g")


def test_scada_units_are_understood_or_refused(site):
    site.write("a.csv", "time,Speed (radians/s),Power (Pferde)\n2026-01-14 06:00,157.08,1.5\n")
    taken = site.read(SCADA)
    assert not taken.operating and "unit_spellings" in taken.problems[0]
    (data,) = site.read(SCADA | {"unit_spellings": {"pferde": "Megawatts"}}).operating
    assert (data.rpm[0], data.power_kw[0]) == pytest.approx((1500, 1500), rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "Speed unit: Hz\nPower unit: MW\ntime,n\n2026-01-14 06:00,25\n",
        "time,value,unit\n2026-01-14 06:00,25,Hz\n",
        "Unit: Hz\ntime,n\n2026-01-14 06:00,25\n",
    ],
)
def test_the_unit_of_a_lone_value_may_stand_beside_it_or_above_it(site, text):
    site.write("a.csv", text)
    assert site.read(SCADA | {"power_column": None}).operating[0].rpm[0] == 1500


@pytest.mark.parametrize(
    "text",
    [
        "time,rms [zorg]\n2026-01-14 06:00,1\n",
        "time,rms\nUTC,zorg\n2026-01-14 06:00,1\n",
        "time,rms,unit\n2026-01-14 06:00,1,zorg\n",
        "Unit: zorg\ntime,rms\n2026-01-14 06:00,1\n",
    ],
)
def test_a_trend_s_unknown_unit_is_refused(site, text):
    site.write("a.csv", text)
    source = {"path": "a.csv", "kind": "indicators", "unit": "g"}
    assert "unit_spellings" in site.read(source).problems[0]
    taken = site.read(source | {"unit_spellings": {"zorg": "g"}})
    assert taken.snapshots[0].indicators == {"rms": G}


def test_the_unknown_unit_of_rows_is_refused(site, signal):
    site.write("a.csv", f"time,acc [zorg]\n2026-01-14 06:00,{','.join(map(str, signal))}\n")
    keys = {"kind": "rows", "time_column": 0, "first_sample_column": 1, "sample_rate_hz": 12800}
    assert "unit_spellings" in site.read({"path": "a.csv", "unit": "g", **keys}).problems[0]
