"""The sample rate that a time column shows, and whether samples are missing from it."""

import math

import numpy as np

from cm_core.config.sources import SLOWEST_RATE_HZ
from cm_core.errors import ReadError
from cm_core.readers.contents import Samples
from cm_core.readers.metadata.facts import Rate
from cm_core.readers.problems import Unsettled

# Clocks and rounded headers differ by less than this. 20,000 and 20,480 Hz differ by more.
_RATE_TOLERANCE = 0.005
# In a column without a unit, a longer step may be in milliseconds, and a shorter one in days.
_SHORTEST_STEP_S = 5e-7
_LONGEST_STEP_S = 0.00201
# A fit is good to about the square of this: the clock's tick over the recording's span.
_COARSEST_TICK = 0.03
# A lost sample shifts the times by a whole interval. Jitter may shift them by this much of one.
_JITTER = 0.7
# A clock that warms and cools may run this much off its mean pace, over this many samples.
_DRIFT, _DRIFT_SAMPLES = 0.01, 64


def agreed_rate(declared: float | None, stated: Rate | None, fitted: Rate | None) -> float:
    """A declared rate wins, and else the surer of the file's own, so long as all of them agree."""
    shown = [rate for rate in (stated, fitted) if rate]
    if declared is None and not shown:
        cause = "no sample rate: the file has no rate header, and no time column that shows one"
        raise Unsettled(cause, "sample_rate_hz")
    hz = declared or min(shown, key=lambda rate: rate.doubt).hz
    for rate in shown:
        if abs(rate.hz / hz - 1) > _RATE_TOLERANCE + rate.doubt:
            cause = f"{rate.evidence} gives a sample rate of {rate.hz:g} Hz, not {hz:g} Hz"
            if declared:
                raise Unsettled(cause, "sample_rate_hz", verb="correct or remove")
            raise ReadError(f"{cause} as it states elsewhere; export it again")
    if declared is None and hz < SLOWEST_RATE_HZ:
        cause = (
            f"{shown[0].evidence} gives a sample rate of {hz:.4g} Hz, which is too slow for "
            f"vibration to be taken unasked (under {SLOWEST_RATE_HZ:g} Hz)"
        )
        advice = "if the logger is that slow, or kind to indicators if these are trend values"
        raise Unsettled(cause, "sample_rate_hz", advice)
    return hz


def rate_from_times(times: Samples, unit_s: float | None, known_hz: float | None) -> Rate | None:
    """Fit the whole span, and refuse gaps. None where the column cannot show the rate.

    `unit_s` is None if the column has no unit. `known_hz` then only tells seconds from their
    thousandths; the caller compares the two rates.
    """
    if not np.isfinite(times).all():
        raise ReadError(f"sample {np.argmin(np.isfinite(times)) + 1:,} has no time")
    spacing = float(np.spacing(np.abs(times).max()))
    elapsed = _unwrapped(times, unit_s) - times[0]
    if not elapsed.any():
        return None
    tick = max(_tick(times, elapsed), 2 * spacing)
    step = _even_step(elapsed, tick)
    if unit_s is None:
        unit_s = _unit_of(step, float(times[0]), known_hz)
    doubt = tick / elapsed[-1]
    if unit_s is None or (doubt > _COARSEST_TICK and known_hz is None):
        return None
    hz = _roundest(elapsed * unit_s, tick * unit_s, 1 / (step * unit_s))
    return Rate(hz, doubt if doubt < 0.5 else math.inf, "its time column")


def is_ramp(values: Samples) -> bool:
    """Whether a column climbs as a time or an index does, and as no vibration can."""
    steps = np.diff(values[:4096])
    return (steps > 0).sum() >= 8 and (steps < 0).sum() <= 1 and (steps >= 0).mean() > 0.9


def _unwrapped(times: Samples, unit_s: float | None) -> Samples:
    """Carry on past midnight, or past the hour for a clock that shows only minutes and seconds."""
    steps = np.diff(times)
    if not (steps < 0).any():
        return times
    days = [86400 / unit_s, 3600 / unit_s] if unit_s else [86400.0, 86400e3, 1.0]
    day = min(days, key=lambda length: abs(length + steps.min()))
    wraps = np.abs(steps + day) < 1e-4 * day
    if (back := (steps < 0) & ~wraps).any():
        raise ReadError(
            f"its time runs backwards at sample {back.argmax() + 2:,}; "
            "export one recording a file, in order"
        )
    return times + day * np.concatenate([[0], wraps.cumsum()])


def _tick(times: Samples, elapsed: Samples) -> float:
    """The resolution of the clock, or of the digits that its largest times are written with."""
    steps = np.diff(elapsed)
    if (steps == 0).mean() > 0.05:
        return float(np.quantile(steps[steps > 0], 0.9, method="lower"))
    last = times[-64:]
    for power in range(3, -10, -1):
        scaled = last / 10.0**power
        if np.abs(scaled - scaled.round()).max() < 1e-3 and np.ptp(scaled) > 0.5:
            return 10.0**power
    return 0.0


def _even_step(elapsed: Samples, tick: float) -> float:
    index = np.arange(len(elapsed)) - (len(elapsed) - 1) / 2
    step = float((index * elapsed).sum() / (index * index).sum())
    steps = np.diff(elapsed)
    usual = float(np.median(steps))
    odd = np.abs(steps - usual) > _JITTER * usual
    is_exact = usual > 0 and odd.mean() < 0.01
    # Rounding alone spreads the times over one tick, and tilts a fit that spans few ticks.
    allowed = tick * (1 + 4 * tick / elapsed[-1]) + _JITTER * step
    is_uneven = np.ptp(elapsed - step * index) > allowed
    if is_uneven and is_exact and not odd.any() and _only_drifts(elapsed, tick):
        return float(elapsed[-1]) / len(steps)
    if is_uneven or (is_exact and odd.any()):
        at = int(np.abs(steps - step).argmax())
        is_gap = odd[at] and (is_exact or steps[at] > tick + step)
        what = "a gap" if steps[at] > step else "a repeated time"
        where = f"{what} after sample {at + 1:,}" if is_gap else "gaps or an uneven pace"
        raise ReadError(
            f"its time column has {where}, and missing samples are never filled; "
            "export the recording again"
        )
    return step


def _only_drifts(elapsed: Samples, tick: float) -> bool:
    lag = min(_DRIFT_SAMPLES, len(elapsed) - 1)
    usual = lag * elapsed[-1] / (len(elapsed) - 1)
    return bool(np.abs(elapsed[lag:] - elapsed[:-lag] - usual).max() <= _DRIFT * usual + tick)


def _unit_of(step: float, start: float, known_hz: float | None) -> float | None:
    """The unit of a column that names none. None if it merely counts the samples."""
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if 3e8 <= start * unit_s < 5e9:  # Unix time
            return unit_s
    if math.isclose(step, 1.0):
        return None
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9, 86400.0):
        if known_hz and abs(step * unit_s * known_hz - 1) < 0.1:
            return unit_s
    if _SHORTEST_STEP_S <= step <= _LONGEST_STEP_S or known_hz:
        return 1.0
    raise Unsettled(
        f"its time column has no unit, and seconds would give a sample rate of {1 / step:.4g} Hz",
        "sample_rate_hz",
    )


def _roundest(seconds: Samples, tick_s: float, fitted_hz: float) -> float:
    """The roundest rate that explains the times as well as the fitted one does."""
    some = np.unique(np.linspace(0, len(seconds) - 1, 4096).astype(int))
    index, seconds = some.astype(float), seconds[some]
    spread = max(float(np.ptp(seconds - index / fitted_hz)) * 1.02, min(tick_s, 1 / fitted_hz) / 50)
    for digits in (-2, -1, 0, 2):
        hz = round(fitted_hz, digits)
        if hz and np.ptp(seconds - index / hz) <= spread + 1e-9 * seconds[-1]:
            return hz
    return fitted_hz
