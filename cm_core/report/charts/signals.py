"""Charts of one recording, beside one from the baseline."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cm_core.config.indicators import IseSettings
from cm_core.diagnosis.site import BearingSite
from cm_core.dsp import SignalError, envelope, kurtogram, morse_frequencies, power_spectrum
from cm_core.dsp.signals import Signal
from cm_core.dsp.spectra import Band
from cm_core.indicators import instantaneous_spectral_entropy
from cm_core.report.charts.thinning import extremes
from cm_core.report.page import BLUE, GREY, INK, MUTED, RED, Figure, axis, line, number
from cm_core.report.recordings import KeptRecording
from cm_core.report.words import spaced

WAVEFORM_POINTS, SPECTRUM_POINTS, ISE_POINTS = 3000, 1500, 400
# A spectrum is averaged over segments of this length, which calms its noise.
SEGMENT = 4096
# The wavelet transform is the dearest thing on a page, so it gets only the start of a recording.
ISE_SAMPLES = 1 << 15
HARMONICS, MOST_CURSORS = 3, 5
# How far an envelope spectrum reaches without fault orders, and without a speed.
USUAL_ORDERS, USUAL_HZ = 30.0, 1000.0
CURSOR_COLOURS = {
    "outer_race": "#c2569b",
    "inner_race": "#1a9c9c",
    "rolling_element": "#7a5cb8",
    "cage": "#8a6d4b",
}
BLUES = [[0, "#f4f8fc"], [0.35, "#a9cbe8"], [0.7, BLUE], [1, "#0b2545"]]

Curve = tuple[Signal, Signal]


@dataclass(frozen=True)
class Pair:
    now: KeptRecording
    baseline: KeptRecording | None

    def curves(self, curve: Callable[[KeptRecording], Curve], points: int) -> list[Figure]:
        """The same curve of both. The baseline's is on top, since it is the smaller."""
        traces = []
        for name, recording, colour in (("Now", self.now, BLUE), ("Baseline", self.baseline, GREY)):
            if recording is not None:
                x, y = curve(recording)
                kept = extremes(y, points)
                traces.append(line(name, x[kept], y[kept], colour, width=1, opacity=0.85))
        return traces


def waveform_chart(pair: Pair) -> Figure:
    def centred(recording: KeptRecording) -> Curve:
        x = recording.waveform.acceleration
        return np.arange(x.size) / recording.waveform.sample_rate_hz, x - x.mean()

    now, *baseline = pair.curves(centred, WAVEFORM_POINTS)
    layout = {"xaxis": axis("Time (s)"), "yaxis": axis("m/s²"), "height": 300}
    if baseline:  # Below and to the same scale: on top it would hide a drop-out.
        layout["xaxis"] = axis("Time (s)", anchor="y2")
        layout["yaxis"] = axis("m/s²", domain=[0.52, 1])
        layout["yaxis2"] = axis("m/s²", domain=[0, 0.48], matches="y")
    return {"data": [now, *(trace | {"yaxis": "y2"} for trace in baseline)], "layout": layout}


def spectrum(recording: KeptRecording) -> Curve:
    """Frequencies in Hz, and the power spectral density in (m/s²)²/Hz, by Welch's method."""
    x, rate_hz = recording.waveform.acceleration, recording.waveform.sample_rate_hz
    size = min(x.size, SEGMENT)
    if size < 16 or not np.ptp(x):
        raise SignalError("the signal is constant or too short")
    segments = sliding_window_view(x - x.mean(), size)[:: size // 2]
    window = np.hanning(size)
    power = np.square(np.abs(np.fft.rfft(segments * window))).mean(axis=0)
    density = 2 * power / (rate_hz * np.square(window).sum())
    return np.fft.rfftfreq(size, 1 / rate_hz)[1:].astype(np.float64), density[1:]


def spectrum_chart(pair: Pair, band: Band) -> Figure:
    shade = {"type": "rect", "x0": band[0], "x1": band[1], "yref": "paper", "y0": 0, "y1": 1}
    shade |= {"fillcolor": BLUE, "opacity": 0.08, "line": {"width": 0}, "layer": "below"}
    level = axis("Density ((m/s²)²/Hz)", type="log", exponentformat="power", dtick=1)
    layout: Figure = {"xaxis": axis("Frequency (Hz)"), "yaxis": level, "height": 300}
    layout["shapes"] = [shade] if band[0] else []
    return {"data": pair.curves(spectrum, SPECTRUM_POINTS), "layout": layout}


def reach(orders: Mapping[str, float], in_orders: bool) -> float:
    """The end of an envelope spectrum's axis: past the last harmonic and its sideband."""
    if not in_orders:
        return USUAL_HZ
    return (HARMONICS + 0.2) * max(orders.values()) + 1.5 if orders else USUAL_ORDERS


def envelope_spectrum(recording: KeptRecording, band: Band) -> Curve:
    """Frequencies in Hz, and the amplitude of each in the band's envelope, in m/s²."""
    steady = recording.steady
    samples, rate_hz = steady.samples, steady.sample_rate_hz
    within = (band[0], min(band[1], rate_hz / 2))
    if within[0] >= within[1]:
        raise SignalError("the band lies above half the sample rate")
    amplitude, rate_hz = envelope(samples * recording.waveform.scale_to_ms2, rate_hz, within)
    frequencies, power = power_spectrum(amplitude, rate_hz, faded_share=0.5)
    # A Hann window spreads a line's power over 1.5 bins.
    return frequencies, np.sqrt(2 * 1.5 * power)


def envelope_chart(pair: Pair, band: Band, site: BearingSite, named: str | None) -> Figure:
    """In orders where the speed is known, so that lines at different speeds coincide."""
    shaft_hz, orders = pair.now.shaft_hz, site.orders
    end = reach(orders, shaft_hz is not None)

    def curve(recording: KeptRecording) -> Curve:
        frequencies, amplitudes = envelope_spectrum(recording, band)
        x = frequencies / (recording.shaft_hz or shaft_hz) if shaft_hz else frequencies
        return x[x <= end], amplitudes[x <= end]

    data = pair.curves(curve, SPECTRUM_POINTS)
    top = 1.15 * max(float(trace["y"].max()) for trace in data)
    if shaft_hz:
        data = [*cursors(orders, named, top, shaft_hz), *_sidebands(site, named, top), *data]
        data = [*_gear_cursors(site, end, top), *data]
    layout = {
        "xaxis": order_axis(shaft_hz is not None),
        "yaxis": axis("Envelope amplitude (m/s²)", range=[0, top]),
        "height": 360,
    }
    return {"data": data, "layout": layout}


def order_axis(in_orders: bool) -> Figure:
    return axis("Order (× shaft speed)" if in_orders else "Frequency (Hz)", rangemode="nonnegative")


def cursors(
    orders: Mapping[str, float], named: str | None, top: float, shaft_hz: float
) -> list[Figure]:
    """The harmonics of the named fault, or each fault's first. The legend shows the others."""
    traces = []
    for fault, order in orders.items():
        title = spaced(fault).capitalize()
        colour = RED if fault == named else CURSOR_COLOURS.get(fault, INK)
        count = min(MOST_CURSORS, int(reach(orders, in_orders=True) / order)) if named else 1
        places = [k * order for k in range(1, count + 1)]
        shared = {"legendgroup": fault, "visible": True if named in (None, fault) else "legendonly"}
        name = f"{title}, {number(order * shaft_hz)} Hz"
        uprights = _uprights(name, places, 0.94 * top, colour, "dash") | {"legendrank": 2000}
        labels = {"x": places, "y": [0.97 * top] * count, "mode": "text", "showlegend": False}
        labels |= {"text": [f"{k}×" if named else title[0] for k in range(1, count + 1)]}
        labels |= {
            "textfont": {"color": colour},
            "hovertemplate": f"{title}: %{{x}}<extra></extra>",
        }
        traces += [shared | uprights, shared | labels]
    return traces


def _gear_cursors(site: BearingSite, end: float, top: float) -> list[Figure]:
    """Where a sound drivetrain has lines of its own."""
    meshes = [mesh.order for mesh in site.gearing.meshes.values()]
    groups = (("Shafts", site.gearing.shafts.values(), "dot"), ("Meshes", meshes, "dashdot"))
    return [
        _uprights(name, places, 0.8 * top, MUTED, dash) | {"legendrank": 3000}
        for name, orders, dash in groups
        if (places := [order for order in orders if order <= end])
    ]


def _sidebands(site: BearingSite, named: str | None, top: float) -> list[Figure]:
    if named is None or (spacing := site.sidebands(named)) is None:
        return []
    harmonics = range(1, HARMONICS + 1)
    places = [k * site.orders[named] + side * spacing for k in harmonics for side in (-1, 1)]
    trace = _uprights("Sidebands", places, top / 2, RED, "dot")
    return [trace | {"legendgroup": named, "showlegend": False}]


def _uprights(name: str, places: list[float], height: float, colour: str, dash: str) -> Figure:
    x, y = [x for place in places for x in (place, place, None)], [0, height, None] * len(places)
    return line(name, x, y, colour, width=1, dash=dash, hoverinfo="skip", opacity=0.7)


def kurtogram_chart(recording: KeptRecording, levels: int) -> Figure:
    waveform = recording.waveform
    found = kurtogram(waveform.acceleration, waveform.sample_rate_hz, levels)
    columns = int(np.lcm.reduce([row.size for row in found.rows]))
    width_hz = waveform.sample_rate_hz / 2 / columns
    heat = {
        "type": "heatmap",
        "z": np.array([np.repeat(row, columns // row.size) for row in found.rows]),
        "x0": width_hz / 2,
        "dx": width_hz,
        # Noise alone gives up to about 1, which must not look like a finding.
        "zmin": 0,
        "zmax": max(found.maximum, 2),
        "colorscale": BLUES,
        "colorbar": colour_bar("Kurtosis (0 for noise)"),
        "hovertemplate": "%{x:.0f} Hz: %{z:.2f}<extra></extra>",
    }
    best = int(np.argmax([row.max() for row in found.rows]))
    low, high = found.best_band_hz
    frame = {"type": "rect", "x0": low, "x1": high, "y0": best - 0.5, "y1": best + 0.5}
    widths = [f"{waveform.sample_rate_hz / 2 / row.size:.0f}" for row in found.rows]
    rows = {"tickvals": list(range(len(widths))), "ticktext": widths, "autorange": "reversed"}
    layout = {
        "xaxis": axis("Frequency (Hz)"),
        "yaxis": axis("Bandwidth (Hz)", **rows),
        "shapes": [frame | {"line": {"color": RED, "width": 2}}],
        "height": 300,
    }
    return {"data": [heat], "layout": layout}


def colour_bar(title: str) -> Figure:
    text = {"text": title, "side": "right", "font": {"size": 12, "color": INK}}
    return {"title": text, "thickness": 10, "outlinewidth": 0, "xpad": 4}


def ise_chart(pair: Pair, settings: IseSettings) -> Figure:
    def entropy(recording: KeptRecording) -> Curve:
        x, rate_hz = recording.waveform.acceleration, recording.waveform.sample_rate_hz
        x = x[:ISE_SAMPLES]
        grid = morse_frequencies(x.size, rate_hz, settings.octaves, settings.voices_per_octave)
        values = instantaneous_spectral_entropy(x, rate_hz, grid, settings.beta, settings.gamma)
        width = -(-values.size // ISE_POINTS)
        means = values[: values.size // width * width].reshape(-1, width).mean(axis=1)
        return (np.arange(means.size) + 0.5) * width / rate_hz, means

    layout = {"xaxis": axis("Time (s)"), "yaxis": axis("ISE (Hart)"), "height": 270}
    return {"data": pair.curves(entropy, ISE_POINTS), "layout": layout}
