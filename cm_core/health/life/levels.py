"""One channel's vibration level, freed of noise and of the effect of speed and power."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from cm_core.health.life.constants import KEPT, LEAST_RISE, LEAST_SNAPSHOTS, SPIKE
from cm_core.health.life.forecast import P90_SCORE
from cm_core.health.watchlist import watched_as


@dataclass
class Smoothed:
    """A moving mean that is as quick as the noise allows, and that one spike hardly moves.

    Paderborn's varying load leaves 30 % of noise, while FEMTO fails within two snapshots.
    """

    value: float = 0.0
    latest: float = 0.0
    """The last sample, cut short if it was a spike."""
    sample: float | None = None
    noise: float = 0.0
    """The median of the last steps. For normal noise, that is 0.95 σ."""
    steps: list[float] = field(default_factory=list)

    def add(self, sample: float) -> None:
        if self.sample is None:
            self.value = self.sample = sample
        self.steps = [*self.steps[-LEAST_SNAPSHOTS:], abs(sample - self.sample)]
        self.noise = noise = sorted(self.steps)[len(self.steps) // 2]
        spike = max(SPIKE, 2 * noise)
        low, high = sorted((self.value, self.sample))
        self.sample, self.latest = sample, min(max(sample, low - spike), high + spike)
        self.value += (self.latest - self.value) / max(0.5 + (noise / LEAST_RISE) ** 2, 1.5)


@dataclass
class ChannelLevel:
    """The rise of one channel's level over the healthy level at the same speed and power."""

    is_learning: bool
    day: float = 0.0
    """That of its last snapshot. Channels need not be recorded at the same times."""
    rise: Smoothed = field(default_factory=Smoothed)
    deviations: dict[str, float] = field(default_factory=dict)
    carried: float = 0.0
    """The damage that a baseline learned anew has taken for healthy."""
    usual: float | None = None
    """The mean of ln(healthy level) over the speeds and powers at which it has run of late."""
    variance: float = 0.0
    count: int = 0
    below_full_load: float = 0.0
    """How far the healthy level at the last snapshot lay below the 90th percentile of those."""

    def add(self, rise: float, measured: float | None) -> None:
        self.rise.add(rise + self.carried)
        if measured is None:
            return
        healthy, self.count = measured - rise - self.carried, min(self.count + 1, 8 * KEPT)
        step = healthy - (self.usual or 0.0)
        self.usual = (self.usual or 0.0) + step / self.count
        self.variance += (step * (healthy - self.usual) - self.variance) / self.count
        self.below_full_load = self.usual + P90_SCORE * math.sqrt(self.variance) - healthy


def level_weights(names: Mapping[str, object]) -> dict[str, float]:
    """The level is the geometric mean of RMS and peak: wear raises the first, and a spall the
    second. These are the powers of a channel's indicators that make it, or stand in for it."""
    if "rms" in names and "peak" in names:
        return {"rms": 0.5, "peak": 0.5}
    if "rms" in names:
        return {"rms": 1.0, "crest_factor": 0.5} if "crest_factor" in names else {"rms": 1.0}
    levels = ["peak"] if "peak" in names else [n for n in names if watched_as(n).kind == "level"]
    return {name: 1 / len(levels) for name in levels}


def log_level(weights: Mapping[str, float], values: Mapping[str, float]) -> float | None:
    if not all(values.get(name, 0) > 0 for name in weights):
        return None
    return sum(weight * math.log(values[name]) for name, weight in weights.items())
