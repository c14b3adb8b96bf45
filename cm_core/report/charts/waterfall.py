"""Spectra through time. Each is computed once and kept, so a day adds only its own."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa

from cm_core.dsp import SignalError
from cm_core.dsp.signals import Signal
from cm_core.errors import StoreError
from cm_core.report.charts.signals import (
    BLUES,
    colour_bar,
    cursors,
    envelope_spectrum,
    order_axis,
    reach,
    spectrum,
)
from cm_core.report.history import NORMAL, VALUE, History
from cm_core.report.page import BLUE, Figure, axis, line
from cm_core.report.recordings import KeptRecording, Recordings
from cm_core.report.words import Clock
from cm_core.store.files import digest
from cm_core.store.tables import read_parquet, write_parquet

MOST_SLICES, BINS = 28, 400
# A short episode is shown with at least this many snapshots from before it.
LEAD_IN = 40
# The tallest line of all is this many rows high.
RIDGE_HEIGHT = 6.0
DYNAMIC_RANGE_DB = 50
# The envelope is of the top three octaves: one band for all times, so that slices compare.
BAND_START = 1 / 8
LAYOUT = (BINS, BAND_START)


@dataclass(frozen=True, eq=False)
class Slice:
    """One snapshot's two spectra, as the peaks of `BINS` equal bins from zero."""

    nyquist_hz: float
    density: Signal
    envelope: Signal


def slices(
    recordings: Recordings, history: History, end: float, in_orders: bool, cache: Path
) -> dict[datetime, Slice]:
    """`end` is where the envelope spectra stop, in orders or else in Hz."""
    rows = _picks(history)
    # A recording that was replaced has other indicators, and they are already at hand.
    values = rows.stacked(VALUE + name for name in rows.indicators)
    marks = np.nansum(values, axis=0, dtype=float).round(6).tolist()
    picks = {
        digest(LAYOUT, time, mark, rpm * recordings.speed_ratio, end, in_orders): (time, rpm)
        for (time, rpm), mark in zip(rows.snapshots(), marks, strict=True)
        if rpm > 0 or not in_orders
    }
    kept = _load(cache)
    found = {time: kept[key] for key, (time, _) in picks.items() if key in kept}
    for recording in recordings.read(pick for pick in picks.values() if pick[0] not in found):
        with suppress(SignalError):
            found[recording.time] = _slice(recording, end, in_orders)
    _save(cache, {key: found[time] for key, (time, _) in picks.items() if time in found})
    return dict(sorted(found.items()))


def envelope_waterfall(
    found: Mapping[datetime, Slice],
    orders: Mapping[str, float],
    named: str | None,
    shaft_hz: float | None,
    clock: Clock,
) -> tuple[Figure, float]:
    """The chart, and the amplitude in m/s² that one row's height stands for."""
    end, in_orders = reach(orders, shaft_hz is not None), shaft_hz is not None
    per_row = max(float(one.envelope.max()) for one in found.values()) / RIDGE_HEIGHT or 1.0
    # Noise alone must stay a ripple, however little else there is.
    per_row = max(per_row, 5 * float(np.median([one.envelope for one in found.values()])))
    data = []
    for row, (time, one) in enumerate(found.items()):
        hover = f"{clock.minute(time)}<br>%{{x}}<extra></extra>"
        ridge = line("", None, row + one.envelope / per_row, BLUE, width=1, hovertemplate=hover)
        ridge |= {"x0": end / BINS / 2, "dx": end / BINS, "showlegend": False}
        data.append(ridge | {"opacity": 0.45 + 0.55 * (row + 1) / len(found)})
    top = max(float(np.max(ridge["y"])) for ridge in data) * 1.08
    if shaft_hz and named:
        data = [*data, *(t for t in cursors(orders, named, top, shaft_hz) if t["visible"] is True)]
    layout = {
        "xaxis": order_axis(in_orders) | {"showgrid": False},
        "yaxis": _time_rows(list(found), clock) | {"range": [-0.3, top]},
        "showlegend": False,
        "height": 400,
    }
    return {"data": data, "layout": layout}, per_row


def spectrum_waterfall(found: Mapping[datetime, Slice], clock: Clock) -> Figure:
    """At the latest sample rate. What an earlier rate did not cover stays blank."""
    nyquist_hz, centres = list(found.values())[-1].nyquist_hz, (np.arange(BINS) + 0.5) / BINS
    rows = [
        np.interp(centres * nyquist_hz, centres * one.nyquist_hz, one.density, right=np.nan)
        for one in found.values()
    ]
    levels = 10 * np.log10(np.maximum(rows, 1e-30))
    floor, ceiling = np.nanquantile(levels, [0.05, 0.998])
    heat = {
        "type": "heatmap",
        "z": levels,
        "x0": nyquist_hz / BINS / 2,
        "dx": nyquist_hz / BINS,
        "zmin": max(floor, ceiling - DYNAMIC_RANGE_DB),
        "zmax": ceiling,
        "colorscale": BLUES,
        "colorbar": colour_bar("dB re 1 (m/s²)²/Hz"),
        "hovertemplate": "%{x:.0f} Hz: %{z:.0f} dB<extra></extra>",
    }
    layout = {"xaxis": axis("Frequency (Hz)"), "yaxis": _time_rows(list(found), clock)}
    return {"data": [heat], "layout": layout | {"height": 400}}


def _time_rows(times: list[datetime], clock: Clock) -> Figure:
    rows = list(range(len(times) - 1, -1, -math.ceil(len(times) / 7)))
    label = clock.day
    if len({clock.day(times[row]) for row in rows}) < len(rows):
        label = clock.minute
    return {"tickvals": rows, "ticktext": [label(times[row]) for row in rows], "showgrid": False}


def _picks(history: History) -> History:
    """Snapshots over the present episode and as long before it, or else over the whole life.

    They lie on a fixed grid whose step only doubles, so tomorrow picks today's again.
    """
    rows = history.assessed
    quiet = np.flatnonzero(rows["state"] <= NORMAL)
    if raised := len(rows) - 1 - (quiet[-1] if len(quiet) else -1):
        rows = rows.last(raised + max(raised // 2, LEAD_IN))
    seconds = rows["time"].astype("datetime64[s]").astype(np.int64)
    span = max(1, seconds[-1] - seconds[0])
    step = 3600 * 2 ** math.ceil(math.log2(span / 3600 / MOST_SLICES))
    chosen = np.diff(seconds // step, prepend=-np.inf) != 0
    chosen[-1] = True
    return rows.take(chosen)


def _slice(recording: KeptRecording, end: float, in_orders: bool) -> Slice:
    nyquist_hz = recording.waveform.sample_rate_hz / 2
    frequencies, density = spectrum(recording)
    beats, amplitudes = envelope_spectrum(recording, (BAND_START * nyquist_hz, nyquist_hz))
    end_hz = end * (recording.shaft_hz or 1) if in_orders else end
    return Slice(
        nyquist_hz, _binned(frequencies / nyquist_hz, density), _binned(beats / end_hz, amplitudes)
    )


def _binned(shares: Signal, values: Signal) -> Signal:
    """Each bin's highest value; for a bin too narrow to hold one, the curve at its middle."""
    bins = np.interp((np.arange(BINS) + 0.5) / BINS, shares, values, right=0)
    within = shares < 1
    np.maximum.at(bins, (shares[within] * BINS).astype(int), values[within])
    return bins.astype(np.float32).astype(np.float64)  # As the cache holds it.


def _load(cache: Path) -> dict[str, Slice]:
    try:
        table = read_parquet(cache)
    except (FileNotFoundError, StoreError):
        return {}
    spectra = table["spectra"].combine_chunks().flatten().to_numpy().astype(np.float64)
    keys, rates = table["key"].to_pylist(), table["nyquist_hz"].to_pylist()
    both = np.split(spectra, len(keys)) if keys else []
    return {k: Slice(r, *np.split(s, 2)) for k, r, s in zip(keys, rates, both, strict=True)}


def _save(cache: Path, kept: Mapping[str, Slice]) -> None:
    spectra = [np.concatenate([one.density, one.envelope]) for one in kept.values()]
    columns = {
        "key": pa.array(kept, pa.string()),
        "nyquist_hz": pa.array([one.nyquist_hz for one in kept.values()], pa.float64()),
        "spectra": pa.array([s.astype(np.float32) for s in spectra], pa.list_(pa.float32())),
    }
    with suppress(StoreError):
        write_parquet(cache, pa.table(columns), use_dictionary=False)
