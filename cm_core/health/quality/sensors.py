"""Checks that tell a fault of the measuring chain from a fault of the bearing."""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from cm_core.health.arrays import Array
from cm_core.health.baseline.model import ChannelBaseline
from cm_core.health.jumps import common_level, gain_step, is_uneven
from cm_core.health.novelty import Comparison
from cm_core.health.readings import Reading
from cm_core.health.watched import IS_LEVEL, KURTOSIS, RMS, Vector

FLAT_VALUES, FLAT_SHARE = 3, 0.9
DROP_OUT_SHARE = 0.005
CLIPPED_SHARE = 0.005
# Impacts that overload a sensor are damage. They come with a higher level and a kurtosis above
# a Gaussian's, whereas clipping alone lowers both.
OVERLOAD_RISE, GAUSSIAN_KURTOSIS = math.log(1.5), 3.0
# No running machine falls to this share of its usual RMS.
SILENT_SHARE, SILENCE = 0.1, "almost no signal, unless the machine had stopped"
# The offset has drifted when it has moved by more than the signal's RMS and 5 % of gravity,
# or moves within one recording by more than the RMS and four times what it used to.
OFFSET_MS2, DRIFT_FACTOR, STILL_DRIFT = 0.5, 4.0, 0.25
REMEMBERED_RECORDINGS, USUAL_EXAMPLES = 100, 10
# Snapshots in a row that the gain must fail to explain to overturn that verdict: two while it is
# new, and six once as many have borne it out.
EARLY_APPEAL, LATE_APPEAL = 2, 6
# Where no speed is known, silence means parked, until it has lasted longer than a calm does.
LONGEST_CALM = 14


@dataclass
class SensorCheck:
    """One channel's checks, with what they remember of it."""

    contents: list[str] = field(default_factory=list)
    offsets: list[float] = field(default_factory=list)
    drifts: list[float] = field(default_factory=list)
    gain: Array | None = None
    """While the gain is wrong, the deviations that this explains."""
    explained: int = 0
    unexplained: int = 0
    silent: int = 0

    def fault(
        self, reading: Reading, baseline: ChannelBaseline | None, recent: list[Vector] | None
    ) -> str | None:
        """What is wrong with the measurement, if anything.

        `recent` holds the deviations of the last few snapshots, or None if they were raised.
        """
        nearest = (
            baseline.compare(reading.rpm, reading.power_kw, reading.logs) if baseline else None
        )
        known = baseline is not None and baseline.knows(reading)
        is_silent = _is_silent(reading, nearest, known)
        self.silent = self.silent + 1 if is_silent else 0
        if spoiled := self._waveform_fault(reading, nearest):
            return SILENCE if is_silent else spoiled
        has_speed = reading.setup.has_speed
        if nearest and known and (has_speed or not is_silent):
            if self.gain is not None:
                self._review_gain(nearest, self.gain)
            elif recent is not None:
                self.gain = gain_step(nearest, recent, has_speed)
                self.explained = self.unexplained = 0
        if self.gain is not None:
            return f"gain changed by ×{math.exp(common_level(self.gain)):.2g}"
        return SILENCE if is_silent else None

    def may_be_parked(self, reading: Reading) -> bool:
        return reading.rpm is None and self.silent < LONGEST_CALM

    def _waveform_fault(self, reading: Reading, comparison: Comparison | None) -> str | None:
        flat = reading.get("flat_fraction")
        if flat is None:
            return None  # Indicators from another system come with no waveform to check.
        repeated = self._is_repeated(reading.features["content"])
        if flat > FLAT_SHARE or (reading.get("distinct_values") or math.inf) <= FLAT_VALUES:
            return "flat signal"
        if repeated:
            return "repeated recording"
        if (reading.get("clipped_fraction") or 0) > CLIPPED_SHARE:
            return None if _is_overloaded(reading, comparison) else "clipped signal"
        if flat > DROP_OUT_SHARE:
            return "drop-outs"
        return "drifting offset" if self._has_drifted(reading, comparison) else None

    def _review_gain(self, comparison: Comparison, gain: Vector) -> None:
        has_returned = abs(common_level(comparison.deviations)) < abs(common_level(gain)) / 2
        is_settled = self.explained >= LATE_APPEAL
        rest = comparison.without(gain)
        if rest.ratio >= 1 or (is_uneven(rest) and not is_settled):
            self.unexplained += 1
        else:
            self.explained, self.unexplained = self.explained + 1, 0
        if has_returned or self.unexplained >= (LATE_APPEAL if is_settled else EARLY_APPEAL):
            self.gain = None

    def _is_repeated(self, content: str) -> bool:
        if content in self.contents:
            return True
        self.contents = [*self.contents, content][-REMEMBERED_RECORDINGS:]
        return False

    def _has_drifted(self, reading: Reading, comparison: Comparison | None) -> bool:
        offset, drift = reading.get("offset") or 0.0, reading.get("offset_drift") or 0.0
        if len(self.offsets) < USUAL_EXAMPLES:
            self.offsets.append(offset)
            self.drifts.append(drift)
            return False
        usual = statistics.median(self.offsets)
        wander = statistics.median(abs(seen - usual) for seen in self.offsets)
        allowed = max(OFFSET_MS2, reading.get("rms") or 0, 3 * DRIFT_FACTOR * wander)
        usual_drift = statistics.median(self.drifts)
        if drift > max(1, DRIFT_FACTOR * usual_drift):
            return True
        # The mean is removed first, so an offset that holds still cannot be what is novel.
        is_novel = comparison is not None and comparison.ratio >= 1 and drift < STILL_DRIFT
        return abs(offset - usual) > allowed and not is_novel


def _is_silent(reading: Reading, nearest: Comparison | None, known: bool) -> bool:
    if not reading.setup.sample_rate_hz and np.fmax.reduce(reading.values[IS_LEVEL]) == 0:
        return True
    if nearest is None or not nearest.deviations[RMS] < math.log(SILENT_SHARE):
        return False
    # At an unknown, low speed a machine may well be that quiet.
    return known or reading.rpm is None or nearest.sigmas[RMS] < -nearest.threshold


def _is_overloaded(reading: Reading, comparison: Comparison | None) -> bool:
    if comparison is None:
        return False
    louder = comparison.deviations[RMS] > OVERLOAD_RISE
    return bool(louder and reading.values[KURTOSIS] > GAUSSIAN_KURTOSIS)
