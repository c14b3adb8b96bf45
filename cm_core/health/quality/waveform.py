"""Recordings that the measuring chain has spoiled, told from their quality indicators."""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from cm_core.health.baseline.novelty import Comparison
from cm_core.health.quality import constants
from cm_core.health.readings import Reading

GAUSSIAN_KURTOSIS = 3.0
ZERO = "every level is zero"


@dataclass
class WaveformCheck:
    contents: list[str] = field(default_factory=list)
    offsets: list[float] = field(default_factory=list)
    drifts: list[float] = field(default_factory=list)

    def fault(self, reading: Reading, comparison: Comparison | None) -> str | None:
        flat = reading.get("flat_fraction")
        if flat is None:  # Indicators from another system come with no waveform to check.
            return ZERO if np.fmax.reduce(reading.values[reading.watched.is_level]) == 0 else None
        repeated = self._is_repeated(reading.features["content"])
        distinct = reading.get("distinct_values") or math.inf
        if flat > constants.FLAT_SHARE or distinct <= constants.FLAT_VALUES:
            return "flat signal"
        if repeated:
            return "repeated recording"
        if (reading.get("clipped_fraction") or 0) > constants.SPOILED_SHARE:
            return None if _is_overloaded(reading, comparison) else "clipped signal"
        if flat > constants.SPOILED_SHARE:
            return "drop-outs"
        return "drifting offset" if self._has_drifted(reading, comparison) else None

    def _is_repeated(self, content: str) -> bool:
        if content in self.contents:
            return True
        self.contents = [*self.contents, content][-constants.REMEMBERED_RECORDINGS :]
        return False

    def _has_drifted(self, reading: Reading, comparison: Comparison | None) -> bool:
        offset, drift = reading.get("offset") or 0.0, reading.get("offset_drift") or 0.0
        if len(self.offsets) < constants.USUAL_EXAMPLES:
            self.offsets.append(offset)
            self.drifts.append(drift)
            return False
        if drift > max(1, constants.DRIFT_FACTOR * statistics.median(self.drifts)):
            return True
        usual = statistics.median(self.offsets)
        allowed = max(constants.OFFSET_MS2, reading.get("rms") or 0)
        # The mean is removed first, so an offset that holds still cannot be what is novel.
        is_novel = comparison is not None and comparison.ratio >= 1
        return abs(offset - usual) > allowed and not (is_novel and drift < constants.STILL_DRIFT)


def _is_overloaded(reading: Reading, comparison: Comparison | None) -> bool:
    is_louder = comparison is not None and comparison.rms_factor > constants.OVERLOAD_RISE
    return is_louder and (reading.get("kurtosis") or 0) > GAUSSIAN_KURTOSIS
