"""One channel's vibration level, freed of noise and of the effect of speed and power."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean, median

from cm_core.health.life import constants as tuned
from cm_core.health.watchlist import watched_as

Parts = tuple[float, float]
"""The logarithms of an RMS and a crest factor, or of their changes."""


@dataclass
class Smoothed:
    """A moving mean that is as quick as the noise allows, and that one spike hardly moves."""

    tolerance: float
    """The noise that may be left in it."""
    value: float = 0.0
    latest: float = 0.0
    """The last sample, cut short if it was a spike."""
    samples: list[float] = field(default_factory=list)

    def add(self, sample: float) -> None:
        if not self.samples:
            self.value = sample
        low, high = sorted([self.value, self.samples[-1] if self.samples else sample])
        self.samples = [*self.samples[-tuned.NOISE_SNAPSHOTS :], sample]
        steps = [abs(b - a) for a, b in pairwise(self.samples)]
        noise = median(steps) if steps else 0.0  # For normal noise, that is 0.95 σ.
        spike = max(tuned.SPIKE, 2 * noise)
        self.latest = min(max(sample, low - spike), high + spike)
        weight = min(2 / (1 + (noise / self.tolerance) ** 2), tuned.NEWEST_WEIGHT)
        self.value += weight * (self.latest - self.value)


@dataclass
class RunningMean:
    """The mean and the standard deviation of about the last USUAL_SNAPSHOTS samples."""

    mean: float = 0.0
    variance: float = 0.0
    count: int = 0

    def add(self, sample: float) -> None:
        self.count = min(self.count + 1, tuned.USUAL_SNAPSHOTS)
        step = sample - self.mean
        self.mean += step / self.count
        self.variance += (step * (sample - self.mean) - self.variance) / self.count


@dataclass
class ChannelLevel:
    """The geometric mean of RMS and peak: wear raises the first, and a spall the second.

    It is kept as RMS times the root of the crest factor, because the crest factor is the noisier
    and must not slow the RMS down.
    """

    rms: Smoothed = field(default_factory=lambda: Smoothed(tuned.LEVEL_NOISE))
    crest: Smoothed = field(default_factory=lambda: Smoothed(tuned.LEVEL_NOISE / 2))
    healthy: RunningMean = field(default_factory=RunningMean)
    """ln(healthy level), over the speeds and powers at which the component has run."""
    below_full_load: float = 0.0
    """How far the healthy level at the last snapshot lay below the high end of those."""
    carried: float = 0.0
    """The damage that a baseline learned anew has taken for healthy."""

    def add(
        self, deviations: Mapping[str, float], values: Mapping[str, float], absorbed: Parts
    ) -> None:
        if (parts := rms_and_crest(deviations)) is None:
            return
        self.rms.add(parts[0] + absorbed[0])
        self.crest.add(parts[1] + absorbed[1])
        logs = {name: math.log(values[name]) for name in deviations if values.get(name, 0) > 0}
        if healthy := rms_and_crest({name: log - deviations[name] for name, log in logs.items()}):
            level = healthy[0] - absorbed[0] + (healthy[1] - absorbed[1]) / 2
            self.healthy.add(level)
            high = self.healthy.mean + tuned.FULL_LOAD_SCORE * math.sqrt(self.healthy.variance)
            self.below_full_load = high - level

    @property
    def is_known(self) -> bool:
        return bool(self.rms.samples)

    @property
    def rise(self) -> float:
        """ln(level / healthy level)."""
        return self.carried + self.rms.value + self.crest.value / 2

    @property
    def latest_rise(self) -> float:
        """The same at the last snapshot alone."""
        return self.carried + self.rms.latest + self.crest.latest / 2

    @property
    def level(self) -> float | None:
        """ln(level), at the usual speed and power."""
        return self.healthy.mean + self.rise - self.carried if self.healthy.count else None


def rms_and_crest(logs: Mapping[str, float]) -> Parts | None:
    """A channel with neither RMS nor peak is judged by its other levels."""
    if "rms" in logs:
        crest = logs["peak"] - logs["rms"] if "peak" in logs else logs.get("crest_factor", 0.0)
        return logs["rms"], crest
    names = (
        ["peak"] if "peak" in logs else [name for name in logs if watched_as(name).kind == "level"]
    )
    return (fmean(logs[name] for name in names), 0.0) if names else None
