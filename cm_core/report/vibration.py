"""The analyst's evidence for one channel: its latest recording, the baseline, and between."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from cm_core.config import Fleet
from cm_core.diagnosis import Diagnosis
from cm_core.diagnosis.site import BearingSite
from cm_core.drivetrain.orders import Gearing
from cm_core.dsp import SignalError
from cm_core.dsp.spectra import Band
from cm_core.report.charts import signals, waterfall
from cm_core.report.charts.orders import order_chart
from cm_core.report.findings import Finding
from cm_core.report.history import NORMAL, History
from cm_core.report.page import Figure
from cm_core.report.recordings import Archive, KeptRecording, Recordings
from cm_core.store import Row
from cm_core.store.files import digest
from cm_core.store.rows import as_stored

# One channel of a component can miss a few snapshots that the others have.
LATEST_TRIED = 5
# Fewer slices than this are no waterfall.
LEAST_SLICES = 3


@dataclass(frozen=True)
class Vibration:
    channel: str
    pair: signals.Pair
    band: Band
    charts: dict[str, Figure]
    """Those that the recordings allow."""
    ridge_ms2: float | None
    """The height of one row of the envelope waterfall."""


def vibration(
    fleet: Fleet,
    archive: Archive,
    finding: Finding,
    history: History,
    channel: str,
    baseline: Row | None,
    diagnosis: Diagnosis | None,
) -> Vibration | None:
    """None if no recent waveform is kept. `diagnosis` is this channel's, if it has one."""
    kind = fleet.hardware(finding.turbine, finding.status["last_snapshot"])
    part = kind.components[finding.component]
    recordings = Recordings(archive, channel, part.speed_ratio)
    # A skipped snapshot says nothing of the bearing, but it is what shows a sensor's fault.
    faulty = finding.condition == "sensor" or not history.assessed
    latest = (history if faulty else history.assessed).last(LATEST_TRIED)
    now = recordings.first_kept(reversed(latest.snapshots()))
    if now is None:
        return None
    pair = signals.Pair(now, _alike(recordings, history, baseline, now))
    site = BearingSite.of(kind, finding.component)
    orders = dict(site.orders)
    nyquist_hz = now.waveform.sample_rate_hz / 2
    band, named = (waterfall.BAND_START * nyquist_hz, nyquist_hz), None
    if diagnosis and diagnosis.evidence and diagnosis.fault in orders:
        band, named = diagnosis.evidence.band_hz, diagnosis.fault
        site = replace(
            site, orders=orders | {diagnosis.evidence.candidate: diagnosis.evidence.order}
        )
    settings = fleet.indicators.overridden_by(part.indicators)
    drawings: dict[str, Callable[[], Figure]] = {
        "waveform": lambda: signals.waveform_chart(pair),
        "spectrum": lambda: signals.spectrum_chart(pair, band),
        "envelope": lambda: signals.envelope_chart(pair, band, site, named),
        "kurtogram": lambda: signals.kurtogram_chart(
            now, min(6, settings.spectral_kurtosis.kurtogram_levels)
        ),
    }
    if drivetrain := kind.drivetrain:
        drawings["orders"] = lambda: order_chart(
            pair, Gearing.of(drivetrain), part.speed_ratio, drivetrain.rpm_of, part.gear
        )
    if "ise" in settings.groups:
        drawings["ise"] = lambda: signals.ise_chart(pair, settings.ise)
    charts = {}
    for name, draw in drawings.items():
        with suppress(SignalError):
            charts[name] = draw()
    falls, ridge_ms2 = _waterfalls(recordings, finding, history, orders, named, now)
    return Vibration(channel, pair, band, charts | falls, ridge_ms2)


def _alike(
    recordings: Recordings, history: History, baseline: Row | None, now: KeptRecording
) -> KeptRecording | None:
    """Of the healthy snapshots that the baseline learned, the one nearest in speed."""
    if baseline is None:
        return None
    rows, times = history.assessed, history.assessed["time"]
    first, last = (as_stored(baseline[end]) for end in ("trained_from", "trained_to"))
    learned = (first <= times) & (times <= last) & (times != as_stored(now.time))
    rows = rows.take(learned & (rows["state"] <= NORMAL))
    rpm = 60 * (now.shaft_hz or np.nan) / recordings.speed_ratio
    apart = np.nan_to_num(np.abs(rows["rpm"] - rpm), nan=np.inf)
    # Among equals, the middle of the window: a new bearing is still running in at its start.
    off_centre = np.abs(np.arange(len(rows)) - len(rows) / 2)
    return recordings.first_kept(rows.take(np.lexsort((off_centre, apart))).snapshots())


def _waterfalls(
    recordings: Recordings,
    finding: Finding,
    history: History,
    orders: dict[str, float],
    named: str | None,
    now: KeptRecording,
) -> tuple[dict[str, Figure], float | None]:
    if not history.assessed:
        return {}, None
    folder = recordings.archive.store.state_folder("report", finding.turbine)
    cache = folder / f"waterfall-{digest(finding.component, recordings.channel)}.parquet"
    in_orders = now.shaft_hz is not None
    found: dict[datetime, waterfall.Slice] = waterfall.slices(
        recordings, history, signals.reach(orders, in_orders), in_orders, cache
    )
    if len(found) < LEAST_SLICES:
        return {}, None
    ridges, ridge_ms2 = waterfall.envelope_waterfall(
        found, orders, named, now.shaft_hz, finding.clock
    )
    levels = waterfall.spectrum_waterfall(found, finding.clock)
    return {"envelope_waterfall": ridges, "spectrum_waterfall": levels}, ridge_ms2
