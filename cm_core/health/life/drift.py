"""How much a retrained baseline has taken for healthy.

A baseline follows a slow rise for a while before it is seen as damage. A failure level counts from
the level at commissioning, so that part of the rise is added back.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from cm_core.health.life.constants import KEPT
from cm_core.health.life.levels import level_weights
from cm_core.health.readings import Setup

if TYPE_CHECKING:  # It loads numba, which reading a stored estimate does not need.
    from cm_core.health.baseline.model import Baseline, ChannelBaseline

Condition = tuple[float | None, ...]
"""A speed in rpm, and a power in kW."""


@dataclass
class BaselineDrift:
    """A channel's healthy level, over the conditions of its first baseline."""

    setup: Setup
    conditions: list[Condition]
    first: float
    absorbed: float = 0.0

    @classmethod
    def starting_at(cls, channel: "ChannelBaseline") -> Self:
        pairs = np.column_stack([channel.conditions.rpms, channel.conditions.powers_kw])
        kept = pairs[:: math.ceil(len(pairs) / KEPT)].tolist()
        conditions = [tuple(x if math.isfinite(x) else None for x in pair) for pair in kept]
        return cls(channel.setup, conditions, _healthy(channel, conditions))

    def follow(self, baseline: "Baseline") -> bool:
        """False if the baseline no longer has this setup."""
        if channel := baseline.channel_for(self.setup):
            # A bearing that grew quieter as it ran in is measured from where it came to.
            self.absorbed = max(_healthy(channel, self.conditions) - self.first, 0.0)
        return channel is not None


def _healthy(channel: "ChannelBaseline", conditions: list[Condition]) -> float:
    logs = channel.conditions.expected(*np.array(conditions, float).T.copy()).mean(axis=0)
    named = zip(channel.setup.indicators, logs.tolist(), strict=True)
    known = {name: log for name, log in named if math.isfinite(log)}
    return sum(weight * known[name] for name, weight in level_weights(known).items())
