"""Why rows are not scored. `wording` has a sentence for each reason."""

import numpy as np

from cm_core.health.arrays import Array
from cm_core.health.block import Mask

NOT_RUNNING = ("parked", "vibrating", "transient", "almost_silent")
LEARNING = ("learning", "learning_anew")
SUSPICIOUS = (
    "vibrating",
    "transient",
    "almost_silent",
    "no_values",
    "other_indicators",
    "no_speed",
)
"""These are harmless once, and a fault of the measuring chain if they last."""


class Refusals:
    """For each row of a block, the first reason that was found against it."""

    def __init__(self, count: int) -> None:
        self.passed, self.is_faulty = np.ones(count, bool), np.zeros(count, bool)
        self.reasons = np.full(count, None, object)
        self.figures = np.full(count, np.nan)
        """The number that a reason's sentence gives, such as a gain."""

    def add(
        self, rows: Mask, reason: str, figures: Array | None = None, *, is_fault: bool = False
    ) -> None:
        rows = rows & self.passed
        if np.count_nonzero(rows):
            self.passed = self.passed & ~rows
            self.reasons[rows], self.is_faulty[rows] = reason, is_fault
            self.figures[rows] = np.nan if figures is None else figures[rows]
