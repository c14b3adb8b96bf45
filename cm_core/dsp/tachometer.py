"""Shaft speed from a tachometer, and order tracking by angular resampling."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from cm_core.dsp.resampling import resample
from cm_core.dsp.signals import (
    Signal,
    SignalError,
    finite,
    require_positive,
    require_whole,
    varying,
)

# An edge counts once the signal has gone from under the lower share of its swing to over the upper.
TRIGGER_LOW, TRIGGER_HIGH = 0.35, 0.65
# A gap is judged against the median of this many around it.
NEIGHBOURING_GAPS = 9
# A shaft cannot change its speed by this share from one pulse to the next.
GAP_TOLERANCE = 0.25
# With a larger share of its gaps wrong, a pulse train is noise.
MOST_IRREGULAR = 0.2


@dataclass(frozen=True, eq=False)
class Speed:
    """A shaft's speed through a recording, each value taken over one revolution."""

    times_s: Signal
    rpm: Signal
    mean_rpm: float

    @property
    def variation(self) -> float:
        """The speed's range over its mean."""
        return float(np.ptp(self.rpm) / self.mean_rpm)


def pulse_times(x: ArrayLike, sample_rate_hz: float) -> Signal:
    """Seconds from the first sample to each rising edge of a tachometer channel."""
    require_positive(sample_rate_hz=sample_rate_hz)
    samples = varying(x, 8)
    # Not the very extremes: a spike or two must not lift the trigger above the pulses.
    spare = min(2, samples.size // 64)
    low, high = np.partition(samples, (spare, -1 - spare))[[spare, -1 - spare]]
    if low == high:
        raise SignalError("the tachometer channel shows no pulses")
    swing = (samples - low) / (high - low)
    decided = np.flatnonzero((swing < TRIGGER_LOW) | (swing > TRIGGER_HIGH))
    is_high = swing[decided] > 0.5
    triggers = decided[1:][is_high[1:] & ~is_high[:-1]]
    crossings = np.flatnonzero((swing[:-1] <= 0.5) & (swing[1:] > 0.5))
    before = crossings[np.searchsorted(crossings, triggers) - 1]
    return (before + (0.5 - swing[before]) / (swing[before + 1] - swing[before])) / sample_rate_hz


def speed_from_pulses(times_s: ArrayLike, pulses_per_revolution: float = 1.0) -> Speed:
    """The speed that pulse times show. A few missed or doubled pulses do not disturb it."""
    times, turns = _shaft_turns(times_s, pulses_per_revolution)
    # Whole revolutions cancel the uneven spacing of the marks on the shaft.
    span = min(math.ceil(pulses_per_revolution), times.size - 1)
    rpm = 60 * (turns[span:] - turns[:-span]) / (times[span:] - times[:-span])
    mean_rpm = float(60 * turns[-1] / (times[-1] - times[0]))
    return Speed((times[span:] + times[:-span]) / 2, rpm, mean_rpm)


def order_track(
    x: ArrayLike,
    sample_rate_hz: float,
    pulse_times_s: ArrayLike,
    pulses_per_revolution: float = 1.0,
    samples_per_revolution: int | None = None,
) -> tuple[Signal, int]:
    """Resample at equal steps of shaft angle, from the first pulse to the last.

    Returns the samples and how many make a revolution. Take that as their sample rate, and any
    spectrum is in orders. By default it matches the recording's rate at its mean speed; a lower
    one is filtered against aliasing.
    """
    require_positive(sample_rate_hz=sample_rate_hz)
    samples = finite(x, 2)
    given = np.asarray(pulse_times_s, dtype=np.float64)
    within = given[(given >= 0) & (given * sample_rate_hz <= samples.size - 1)]
    times, turns = _shaft_turns(within, pulses_per_revolution)
    recorded = (times[-1] - times[0]) * sample_rate_hz / turns[-1]
    if recorded < 2:
        raise SignalError("the pulses show a shaft too fast for the sample rate")
    if samples_per_revolution is None:
        samples_per_revolution = math.ceil(recorded)
    require_whole(1, samples_per_revolution=samples_per_revolution)

    from scipy.interpolate import CubicSpline  # Slow to import, and needed only here.

    # One knot a revolution, where there are enough, keeps uneven marks out of the angle.
    marks = np.rint(turns * pulses_per_revolution)
    knots = marks % math.ceil(pulses_per_revolution) == 0
    knots |= knots.sum() < 4
    angles = np.arange(int(turns[-1] * samples_per_revolution)) / samples_per_revolution
    positions = CubicSpline(turns[knots], times[knots] * sample_rate_hz)(angles)
    bandwidth = min(1.0, samples_per_revolution / recorded)
    return resample(samples, positions, bandwidth), samples_per_revolution


def _shaft_turns(times_s: ArrayLike, pulses_per_revolution: float) -> tuple[Signal, Signal]:
    """The times of the true pulses, and the revolutions made by each."""
    require_positive(pulses_per_revolution=pulses_per_revolution)
    if np.size(times_s) < 2:
        raise SignalError("a speed needs at least two tachometer pulses")
    times = finite(times_s)
    gaps = np.diff(times)
    if gaps.min() < 0 or np.median(gaps) == 0:
        raise SignalError("the tachometer's pulse times do not rise")
    around = np.pad(gaps, NEIGHBOURING_GAPS // 2, mode="reflect")
    usual = np.median(sliding_window_view(around, NEIGHBOURING_GAPS), axis=1)
    if usual.min() == 0 or np.mean(np.abs(gaps / usual - 1) > GAP_TOLERANCE) > MOST_IRREGULAR:
        raise SignalError("the tachometer's pulses are too irregular to give a speed")
    marks = _count_marks(times, usual)
    true = marks >= 0
    if true.sum() < 2:
        raise SignalError("the tachometer's pulses are too irregular to give a speed")
    return times[true], marks[true] / pulses_per_revolution


def _count_marks(times: Signal, usual_gaps: Signal) -> Signal:
    """How many marks have passed at each pulse, or -1 for a pulse that no mark made."""
    moments, gaps = [*times.tolist(), math.inf], usual_gaps.tolist()
    marks = np.full(times.size, -1.0)
    # Start at the first pulse that a usual gap follows, since the very first may be false.
    last = int(np.argmax(np.abs(np.diff(times) / usual_gaps - 1) <= GAP_TOLERANCE))
    marks[last] = 0
    for i in range(last + 1, times.size):
        passed, next_passed = ((moments[k] - moments[last]) / gaps[i - 1] for k in (i, i + 1))
        whole = max(1, round(passed))
        if abs(passed - whole) <= min(GAP_TOLERANCE * whole, abs(next_passed - whole)):
            marks[i], last = marks[last] + whole, i
    return marks
