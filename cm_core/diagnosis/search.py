"""The true speed of a recording, from the best witness that it has."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cm_core.diagnosis.comb_speed import fit_combs
from cm_core.diagnosis.constants import SLIP
from cm_core.diagnosis.site import BearingSite
from cm_core.drivetrain import LARGEST_TOLERANCE
from cm_core.drivetrain.orders import Gearing
from cm_core.drivetrain.speed import (
    RecordingSpeed,
    SpeedFit,
    at_steady_speed,
    is_within,
    tachometer_rpm,
)
from cm_core.drivetrain.tones import fit_tones
from cm_core.dsp import SignalError
from cm_core.dsp.drift import find_drift
from cm_core.records import Waveform


@dataclass(frozen=True)
class Sensor:
    """One channel of a recording, and the bearings that it watches."""

    waveform: Waveform
    bearings: Sequence[BearingSite] = ()


def default_tolerance(gearing: Gearing) -> float:
    """Mesh tones need the speed more exactly than any report gives it, so they refine it."""
    return SLIP if gearing.meshes else 0.0


def true_speed(
    sensors: Sequence[Sensor], reported_rpm: float, tolerance: float, gearing: Gearing
) -> RecordingSpeed:
    """The speed of channels that were recorded together, within a share of the reported one.

    A tachometer comes first, then the gears' tones, then a damaged bearing's comb. Without a
    tolerance the reported speed is taken as exact and steady.
    """
    if not 0 <= tolerance <= LARGEST_TOLERANCE:
        raise ValueError(f"rpm_tolerance is a share from 0 to {LARGEST_TOLERANCE}, not {tolerance}")
    if not 0 < reported_rpm < math.inf:
        return RecordingSpeed(reported_rpm)
    measured = next(filter(None, (tachometer_rpm(each.waveform) for each in sensors)), None)
    if measured and is_within(measured / reported_rpm, tolerance, 1e-9):
        return RecordingSpeed(measured, "tachometer")
    if not tolerance:
        return RecordingSpeed(reported_rpm)
    live = [each for each in sensors if _is_live(each.waveform)]
    drift = None
    if live and not measured:
        first = live[0].waveform
        with suppress(SignalError):
            samples = [each.waveform.samples for each in live]
            drift = find_drift(samples, first.samples.size / first.sample_rate_hz)
    steady = [Sensor(at_steady_speed(each.waveform, drift), each.bearings) for each in live]
    fit = _fit(steady, reported_rpm / 60, tolerance, gearing)
    better = fit.beyond and f"it fits {fit.beyond:.3g} times the reported speed"
    if fit.allowed:
        note = f"the vibration fits this speed, but {better} better" if better else None
    else:
        share = f"{100 * tolerance:.3g} %"
        note = f"the vibration shows no clear speed within {share} of the reported one"
        note += f", though {better}" if better else ""
    return RecordingSpeed(
        reported_rpm * (fit.allowed or 1),
        "vibration" if fit.allowed else "reported",
        note,
        # A speed that is good to the slip of a bearing serves for naming as it is.
        in_doubt=not fit.allowed and (tolerance > SLIP or bool(better)),
        apparent_rpm=fit.beyond and fit.beyond * reported_rpm,
        drift=drift,
        is_exact=fit.is_exact,
    )


def _is_live(waveform: Waveform) -> bool:
    has_rate = 0 < waveform.sample_rate_hz < math.inf
    return bool(has_rate and waveform.samples.size and 0 < np.ptp(waveform.samples) < math.inf)


def _fit(
    steady: Sequence[Sensor], reported_hz: float, tolerance: float, gearing: Gearing
) -> SpeedFit:
    if steady and gearing.meshes:
        with suppress(SignalError):
            fit = fit_tones([each.waveform for each in steady], reported_hz, tolerance, gearing)
            if fit.allowed or fit.beyond:
                return fit
    fits = [(0.0, SpeedFit())]
    for sensor in steady:
        for site in sensor.bearings:
            with suppress(SignalError):
                shaft_hz = reported_hz * site.speed_ratio
                fits.append(fit_combs(sensor.waveform, shaft_hz, tolerance, site))
    return max(fits, key=lambda each: each[0])[1]
