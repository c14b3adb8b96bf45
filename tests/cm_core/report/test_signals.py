import numpy as np
import pytest

from cm_core.diagnosis.site import BearingSite
from cm_core.drivetrain.orders import Gearing, Mesh
from cm_core.records import Waveform
from cm_core.report.charts.orders import order_chart
from cm_core.report.charts.signals import Pair, envelope_chart, envelope_spectrum, spectrum
from cm_core.report.recordings import KeptRecording
from tests.cm_core.report.workspaces import ORDERS, START

SECONDS = np.arange(16384) / 8192


def modulated(shaft_hz, order):
    """A carrier of 2 g whose amplitude swings by 0.5 g."""
    swing = 2 + 0.5 * np.cos(2 * np.pi * order * shaft_hz * SECONDS)
    samples = swing * np.sin(2 * np.pi * 3000 * SECONDS)
    return KeptRecording(START, Waveform(samples, 8192, scale_to_ms2=9.80665), shaft_hz, {})


def test_the_spectrum_sums_to_the_variance_in_si_units():
    recording = modulated(25, 4)
    frequencies, density = spectrum(recording)
    variance = recording.waveform.acceleration.var()
    assert density.sum() * (frequencies[1] - frequencies[0]) == pytest.approx(variance, rel=0.01)


def test_an_envelope_line_is_as_high_as_the_swing_in_si_units():
    frequencies, amplitudes = envelope_spectrum(modulated(25, 4), (2000, 4000))
    assert frequencies[amplitudes.argmax()] == pytest.approx(100)
    assert amplitudes.max() == pytest.approx(0.5 * 9.80665, rel=0.01)


def test_lines_at_two_speeds_fall_under_the_same_cursor():
    pair = Pair(modulated(25, 3.58), modulated(20, 3.58))
    traces = envelope_chart(pair, (2000, 4000), BearingSite(ORDERS), "outer_race")["data"]
    cursor = next(trace for trace in traces if trace.get("name") == "Outer race, 89.5 Hz")
    peaks = [t["x"][t["y"].argmax()] for t in traces if t.get("name") in ("Now", "Baseline")]
    assert peaks == pytest.approx([cursor["x"][0]] * 2, abs=0.02)


def test_a_mesh_tone_falls_under_its_cursor_in_orders_of_the_reported_shaft():
    # The component turns at 25 Hz, half as fast as the reported shaft, so 3,000 Hz is order 60.
    gearing = Gearing({"high": 1, "low": 0.5}, {"last": Mesh(60, (0.5, 1))})
    traces = order_chart(Pair(modulated(25, 4), None), gearing, 0.5, "high", "last")["data"]
    by_name = {trace["name"]: trace for trace in traces}
    now, cursor = by_name["Now"], by_name["Mesh of last, 3,000 Hz"]
    assert now["x"][now["y"].argmax()] == pytest.approx(cursor["x"][0]) == 60
    assert now["y"].max() == pytest.approx(2 * 9.80665, rel=0.01)
    assert by_name["Shafts"]["x"][::3] == [1, 0.5]
