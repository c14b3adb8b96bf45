"""How much a retrained baseline has taken for healthy.

A baseline follows a slow rise for a while before it is seen as damage. A failure level counts from
the level at commissioning, so that part of the rise is added back.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from cm_core.health.baseline.model import Baseline, ChannelBaseline
from cm_core.health.life import constants as tuned
from cm_core.health.life.levels import Parts, rms_and_crest
from cm_core.health.readings import Setup

Condition = tuple[float | None, float | None]
"""A speed in rpm, and a power in kW."""


@dataclass
class BaselineDrift:
    """A channel's healthy RMS and crest factor, over the conditions of its first baseline."""

    setup: Setup
    conditions: list[Condition]
    first: Parts
    latest: Parts

    @classmethod
    def starting_at(cls, channel: ChannelBaseline) -> Self:
        model = channel.conditions
        pairs = zip(model.rpms.tolist(), model.powers_kw.tolist(), strict=True)
        conditions = [(_known(rpm), _known(power_kw)) for rpm, power_kw in pairs]
        conditions = conditions[:: math.ceil(len(conditions) / tuned.CONDITIONS_KEPT)]
        healthy = _healthy(channel, conditions)
        return cls(channel.setup, conditions, healthy, healthy)

    def follow(self, baseline: Baseline) -> bool:
        """False if the baseline no longer has this setup."""
        if channel := baseline.channel_for(self.setup):
            self.latest = _healthy(channel, self.conditions)
        return channel is not None

    @property
    def absorbed(self) -> Parts:
        """A bearing that grew quieter as it ran in is measured from where it came to."""
        return max(self.latest[0] - self.first[0], 0), max(self.latest[1] - self.first[1], 0)


def _healthy(channel: ChannelBaseline, conditions: list[Condition]) -> Parts:
    rpms, powers_kw = np.array(conditions, float).T.copy()
    logs = channel.conditions.expected(rpms, powers_kw).mean(axis=0)
    named = zip(channel.setup.indicators, logs.tolist(), strict=True)
    return rms_and_crest({name: log for name, log in named if math.isfinite(log)}) or (0.0, 0.0)


def _known(number: float) -> float | None:
    return number if math.isfinite(number) else None
