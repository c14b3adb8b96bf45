"""Recordings that the measuring chain has spoiled, told from their quality indicators."""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from cm_core.health.arrays import zeroed
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.block import Block, Mask
from cm_core.health.quality import constants

GAUSSIAN_KURTOSIS = 3.0


@dataclass
class WaveformCheck:
    contents: list[str] = field(default_factory=list)
    offsets: list[float] = field(default_factory=list)
    drifts: list[float] = field(default_factory=list)

    def faults(self, rows: Block, is_running: Mask, comparison: Comparison) -> dict[str, Mask]:
        """The rows that have each fault, the plainest fault first."""
        flat = rows["flat_fraction"]
        checked = is_running & np.isfinite(flat)
        if not checked.any():
            return {}
        is_flat = (flat > constants.FLAT_SHARE) | (rows["distinct_values"] <= constants.FLAT_VALUES)
        is_repeated = self._is_repeated(rows, checked)
        is_at_limit = rows["clipped_fraction"] > constants.SPOILED_SHARE
        is_louder = comparison.rms_rise > math.log(constants.OVERLOAD_RISE)
        is_overloaded = is_louder & (rows["kurtosis"] > GAUSSIAN_KURTOSIS)
        has_gaps = ~is_at_limit & (flat > constants.SPOILED_SHARE)
        is_whole = checked & ~(is_flat | is_repeated | is_at_limit | has_gaps)
        return {
            "flat": checked & is_flat,
            "repeated": is_repeated,
            "clipped": checked & is_at_limit & ~is_overloaded,
            "drop_outs": has_gaps,
            "drifting_offset": self._has_drifted(rows, is_whole, comparison),
        }

    def _is_repeated(self, rows: Block, checked: Mask) -> Mask:
        is_repeated = np.zeros(len(rows), bool)
        for at in np.flatnonzero(checked).tolist():
            if (content := rows["content"][at]) in self.contents:
                is_repeated[at] = True
            else:
                self.contents.append(content)
                del self.contents[: -constants.REMEMBERED_RECORDINGS]
        return is_repeated

    def _has_drifted(self, rows: Block, checked: Mask, comparison: Comparison) -> Mask:
        offsets, drifts = zeroed(rows["offset"]), zeroed(rows["offset_drift"])
        is_usual = checked & (checked.cumsum() <= constants.USUAL_EXAMPLES - len(self.offsets))
        self.offsets += offsets[is_usual].tolist()
        self.drifts += drifts[is_usual].tolist()
        if not (checked := checked & ~is_usual).any():
            return checked
        is_drifting = drifts > max(1, constants.DRIFT_FACTOR * statistics.median(self.drifts))
        allowed = np.fmax(constants.OFFSET_MS2, rows["rms"])
        has_moved = np.abs(offsets - statistics.median(self.offsets)) > allowed
        # The mean is removed first, so an offset that holds still cannot be what is novel.
        is_harmless = (comparison.ratio >= 1) & (drifts < constants.STILL_DRIFT)
        return checked & (is_drifting | (has_moved & ~is_harmless))
