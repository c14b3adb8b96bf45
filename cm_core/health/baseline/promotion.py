"""Whether a candidate takes over. Passing its check is not enough: it needs a reason."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cm_core.health.arrays import Array, column_median
from cm_core.health.baseline import constants
from cm_core.health.baseline.model import ChannelBaseline, conditions_of
from cm_core.health.block import Block

Reason = Literal[
    "pin", "unpin", "first_fit", "event", "settings", "new_conditions", "drift",
    "pinned", "refused", "no_change",
]  # fmt: skip
"""Why a baseline took over, or why it did not. Where channels differ, the earliest is given."""
STAYS_OUT: tuple[Reason, ...] = ("pinned", "refused", "no_change")


@dataclass(frozen=True)
class Difference:
    """How a candidate differs from the champion, on the healthy examples."""

    newly_known: float
    """The share of the conditions at and near the examples that only the candidate knows."""
    shift: float
    """How far the expectations have moved, up or down, as a share of the threshold."""
    scatter_factor: float
    """By how much a typical indicator's scatter has grown or shrunk."""
    has_other_indicators: bool

    @classmethod
    def between(
        cls, champion: ChannelBaseline, candidate: ChannelBaseline, examples: Block
    ) -> "Difference":
        rpms = np.outer(constants.NEARBY_SPEEDS, examples["rpm"]).ravel()
        nearby = rpms, np.tile(examples["power_kw"], len(constants.NEARBY_SPEEDS))
        newly_known = candidate.conditions.knows(*nearby) & ~champion.conditions.knows(*nearby)
        old, old_spread = champion.expect(*conditions_of(examples))
        new, new_spread = candidate.expect(*conditions_of(examples))
        shifts = champion.against(new, np.abs(new - old), old_spread).ratio
        widening = column_median(np.log(new_spread / old_spread))
        widening = widening[np.isfinite(widening) & champion.setup.watched.shows_damage]
        return cls(
            float(newly_known.mean()),
            _root_mean_square(shifts),
            math.exp(_root_mean_square(widening)),
            bool((np.isnan(champion.spread) != np.isnan(candidate.spread)).any()),
        )

    @property
    def reason(self) -> Reason:
        if self.newly_known >= constants.NEW_SHARE or self.has_other_indicators:
            return "new_conditions"
        if self.shift >= constants.SHIFT_RATIO or self.scatter_factor >= constants.SCATTER_FACTOR:
            return "drift"
        return "no_change"


@dataclass(frozen=True)
class Candidate:
    """A new fit, and how many of the healthy examples that it had not seen it found novel."""

    baseline: ChannelBaseline
    over: int
    held_back: int
    occasion: Reason | None
    """What calls for a new baseline, however little it differs."""
    difference: Difference | None

    @property
    def reason(self) -> Reason:
        if self.over > constants.TOLERATED_SHARE * self.held_back:
            return "refused"
        return (self.occasion or self.difference.reason) if self.difference else "first_fit"

    @property
    def accepted(self) -> bool:
        return self.reason not in STAYS_OUT


def _root_mean_square(values: Array) -> float:
    return math.sqrt(np.square(values).sum() / max(values.size, 1))
