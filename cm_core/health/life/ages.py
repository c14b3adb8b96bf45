"""Failure by age alone: a Weibull law, fitted to the lives of one kind of component."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cm_core.health.life.constants import KEPT, LEAST_FAILURES, SHAPE_MEDIAN, SHAPE_SPREAD
from cm_core.health.life.forecast import Interval

Array = NDArray[np.float64]


class Span(NamedTuple):
    """The ages, in days, between which a failure of one component would have been logged."""

    entry: float
    exit: float
    failed: bool


class AgeLaw:
    """The Bayesian posterior of a Weibull law, so that a range also holds the doubt about the fit.

    With a prior that favours no scale, n failures, and E the sum over the spans of exit^k −
    entry^k, a component of age a outlives t more with probability (1 + ((a + t)^k − a^k) / E)^−n.
    That is averaged over the posterior of the shape k. Ages are in units of `longest_days`.
    """

    def __init__(self, spans: Sequence[Span]) -> None:
        entries, exits, failed = map(np.array, zip(*spans, strict=True))
        self.failures, self.longest_days = int(failed.sum()), float(exits.max())
        entries, exits = entries / self.longest_days, exits / self.longest_days
        self.shapes = k = np.geomspace(0.3, 20, 128)
        self.exposures = (exits ** k[:, None] - entries ** k[:, None]).sum(axis=1)
        # The shapes are evenly spaced in ln k, as are the scales over which this is integrated.
        logs = (self.failures - 1) * np.log(k) - self.failures * np.log(self.exposures)
        logs += (k - 1) * np.log(exits[failed]).sum()
        logs -= 0.5 * (np.log(k / SHAPE_MEDIAN) / SHAPE_SPREAD) ** 2
        self.weights = np.exp(logs - np.logaddexp.reduce(logs))

    def chances(self, age_days: float, days: ArrayLike) -> Array:
        """The probability of failure within each of `days`."""
        age, k = age_days / self.longest_days, self.shapes[:, None]
        added = ((age + np.divide(days, self.longest_days)) ** k - age**k) / self.exposures[:, None]
        return -self.weights @ np.expm1(-self.failures * np.log1p(added))

    def interval(self, age_days: float) -> Interval:
        days = np.geomspace(1e-4, 1e4, 160) * self.longest_days
        early, middle, late = np.interp((0.1, 0.5, 0.9), self.chances(age_days, days), days)
        return float(early), float(middle), float(late)

    def draw(self, random: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Shapes, and scales in days, each pair as likely as the lives make it."""
        at = random.choice(self.shapes.size, count, p=self.weights)
        rates = random.gamma(self.failures, size=count) / self.exposures[at]
        return self.shapes[at], self.longest_days * rates ** (-1 / self.shapes[at])


@dataclass
class Ages:
    """The lives of one kind of component, as the log tells them. Times are days since 1970."""

    fitted: dict[str, float] = field(default_factory=dict)
    """By turbine: when the present component was, as far as is known."""
    first_seen: dict[str, float] = field(default_factory=dict)
    log_since: dict[str, float] = field(default_factory=dict)
    """Where it is stated. Otherwise the log begins with its first entry, or with monitoring."""
    first_entry: float | None = None
    broken: list[str] = field(default_factory=list)
    ended: list[tuple[str, float, float, bool]] = field(default_factory=list)
    """Each life's turbine, its start and its end, and whether it failed."""
    census_day: float | None = None

    def __post_init__(self) -> None:
        self._law = None if self.census_day is None else self.law(self.census_day)
        self._outlooks: dict[tuple[float, ...], tuple[Interval, dict[float, float]]] = {}

    def enrol(self, turbine: str, commissioned: date | None, log_since: date | None) -> None:
        for known, day in ((self.fitted, commissioned), (self.log_since, log_since)):
            if day and turbine not in known:
                known[turbine], self.census_day = (day - date(1970, 1, 1)).days, None

    def see(self, turbine: str, day: float) -> None:
        """A first snapshot. With nothing earlier known, age counts from it."""
        self.first_seen[turbine], self.census_day = day, None
        self.fitted.setdefault(turbine, day)
        self.broken = [name for name in self.broken if name != turbine]

    def end(self, turbine: str, day: float, is_failure: bool, was_damaged: bool = False) -> None:
        """A failure or a replacement. A damaged component that is replaced in time would have
        failed, and needs a spare just the same. Old logs often leave a failure's repair out."""
        is_repair = turbine in self.broken and (not is_failure or turbine in self.first_seen)
        start = self.fitted.get(turbine, day)
        if start < day and not is_repair:
            self.ended.append((turbine, start, day, is_failure or was_damaged))
        self.broken = [name for name in self.broken if name != turbine] + [turbine] * is_failure
        self.fitted[turbine], self.census_day = max(start, day), None
        self.first_entry = day if self.first_entry is None else self.first_entry

    def logged_since(self, turbine: str) -> float:
        seen = self.first_seen.get(turbine, math.inf)
        first_entry = math.inf if self.first_entry is None else self.first_entry
        return min(self.log_since.get(turbine, first_entry), seen)

    def spans(self, day: float) -> list[Span]:
        """A life that began before the log is known only to have lasted until the log's start."""
        down = self.first_seen.keys() & self.broken
        running = [(t, start, day, False) for t, start in self.fitted.items() if t not in down]
        spans = (
            Span(max(self.logged_since(turbine) - start, 0.0), end - start, failed)
            for turbine, start, end, failed in (*self.ended, *running)
        )
        return [span for span in spans if span.entry < span.exit]

    @property
    def failures(self) -> int:
        """Those whose age is known."""
        return sum(failed for *_, failed in self.ended)

    def law(self, day: float) -> AgeLaw | None:
        """None with too few failures. One that opens the log says nothing of their rate."""
        spans = self.spans(day) if self.failures >= LEAST_FAILURES else []
        return AgeLaw(spans) if sum(s.failed for s in spans) >= LEAST_FAILURES - 1 else None

    def outlook(
        self, turbine: str, day: float, horizons_days: Sequence[float]
    ) -> tuple[Interval, dict[float, float]] | None:
        """Ages are counted anew, and told apart, in steps of a small share of the longest life."""
        if self.census_day is None or (self._law and day > self.census_day + self._step_days):
            self.census_day = day
            self.__post_init__()
        if self._law is None:
            return None
        age = round(max(day - self.fitted[turbine], 0) / self._step_days) * self._step_days
        if (key := (age, *horizons_days)) not in self._outlooks:
            chances = self._law.chances(age, horizons_days).tolist()
            self._outlooks[key] = self._law.interval(age), dict(zip(key[1:], chances, strict=True))
        return self._outlooks[key]

    @property
    def _step_days(self) -> float:
        return self._law.longest_days / (2 * KEPT) if self._law else 0.0
