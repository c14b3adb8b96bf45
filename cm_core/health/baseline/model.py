"""A component's baseline: what each of its channels gives while it is healthy."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from cm_core.config.health import BaselineSettings
from cm_core.dsp.filters import MAD_TO_SIGMA
from cm_core.health.arrays import Array, column_median, column_quantile, rounded
from cm_core.health.baseline import constants
from cm_core.health.baseline.conditions import ConditionModel
from cm_core.health.baseline.novelty import Comparison, threshold_for
from cm_core.health.readings import Reading, Setup
from cm_core.health.watchlist import WatchList

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Example:
    """A snapshot that may be learned."""

    time: datetime
    rpm: float | None
    power_kw: float | None
    logs: Array

    @cached_property
    def speed_class(self) -> int:
        return round(math.log(self.rpm) / constants.LIKE_SPEED) if self.rpm else 0


def stacked(examples: Sequence[Example]) -> tuple[Array, Array, Array]:
    """The examples' speeds and powers, with NaN for none, and their logarithms a row each."""
    rpms = np.array([example.rpm for example in examples], float)
    powers_kw = np.array([example.power_kw for example in examples], float)
    return rpms, powers_kw, np.array([example.logs for example in examples])


@dataclass(frozen=True, eq=False)
class ChannelBaseline:
    setup: Setup
    conditions: ConditionModel
    spread: Array
    """The healthy scatter of each logarithm; NaN for an indicator that is not used."""
    correlation: Array
    threshold: float
    trained_from: datetime
    trained_to: datetime
    top_rpm: float | None = None
    top_spread: Array | None = None
    """The scatter from `top_rpm` on, where the load is unknown."""
    drift: Array | None = None
    """How far retraining has moved the expectations since commissioning."""

    @classmethod
    def fit(cls, setup: Setup, examples: Sequence[Example]) -> Self:
        (rpms, powers_kw, logs), floors = stacked(examples), setup.watched.floors
        logs[:, np.isfinite(logs).mean(axis=0) < constants.LEAST_PRESENT] = np.nan
        conditions, residuals = ConditionModel.fit(rpms, powers_kw, logs, floors)
        top_rpm = conditions.load_hidden_from_rpm()
        at_top = conditions.rpms >= (top_rpm or math.inf)
        tail = 1 - constants.TAIL_SHARE / (3 if top_rpm else 1)
        spread, top_spread = np.maximum(_scatter(residuals[~at_top], tail), floors), None
        if top_rpm:
            least = constants.LOAD_SCATTER * setup.watched.is_level
            top_spread = rounded(np.fmax(_scatter(residuals[at_top], tail), least))
        return cls(
            setup,
            conditions,
            rounded(spread),
            _shrunk_correlation(residuals / spread, expected_correlation(setup.watched)),
            threshold_for(max(1, int(np.isfinite(spread).sum()))),
            min(example.time for example in examples),
            max(example.time for example in examples),
            top_rpm,
            top_spread,
        )

    def expect(self, seen: Reading | Example) -> tuple[Array, Array]:
        """The healthy logarithms at these conditions, and their scatter with all doubt in it."""
        expected, doubt = self.conditions.predict(seen.rpm, seen.power_kw)
        if self.top_spread is not None and (seen.rpm or 0) >= (self.top_rpm or math.inf):
            return expected, doubt * np.maximum(self.spread, self.top_spread)
        return expected, doubt * self.spread

    def compare(self, seen: Reading | Example) -> Comparison:
        return self.against(seen.logs, *self.expect(seen))

    def against(self, logs: Array, expected: Array, spread: Array) -> Comparison:
        watched = self.setup.watched
        return Comparison.of(watched, logs, expected, spread, self.correlation, self.threshold)

    def compare_impacts(self, reading: Reading) -> Comparison:
        """For unknown conditions. Levels are then anyone's guess, but impacts move much less."""
        expected, doubt = self.conditions.predict(reading.rpm, reading.power_kw)
        expected[reading.watched.is_amplitude | reading.watched.is_shape] = np.nan
        return self.against(reading.logs, expected, self.spread * math.sqrt(doubt))

    def knows(self, seen: Reading | Example) -> bool:
        return self.conditions.like_examples(seen.rpm, seen.power_kw) >= constants.LIKE_EXAMPLES

    def has_indicator_of(self, reading: Reading) -> bool:
        return reading.watched.can_show_damage(reading.logs + self.spread)

    def score(self, reading: Reading) -> Comparison | None:
        """None if nothing can be said. At unknown conditions, only plain damage can."""
        if not self.has_indicator_of(reading):
            return None
        if self.knows(reading):
            return self.compare(reading)
        impacts = self.compare_impacts(reading)
        return impacts if impacts.ratio >= 1 else None


@dataclass(frozen=True, eq=False)
class Baseline:
    """The model that MLflow registers. A snapshot's novelty depends on it and nothing else."""

    turbine: str
    component: str
    channels: tuple[ChannelBaseline, ...]
    settings: BaselineSettings

    @property
    def indicators(self) -> tuple[str, ...]:
        return self.channels[0].setup.indicators

    @classmethod
    def from_json(cls, text: str) -> "Baseline":
        saved = from_json(text)
        for channel in saved["channels"]:
            channel["setup"]["indicators"] = saved["indicators"]
        return _JSON.validate_python(saved)

    def to_json(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        """The channels all watch the same indicators, so these are written once."""
        saved = _JSON.dump_python(
            self, exclude={"channels": {"__all__": {"setup": {"indicators"}}}}
        )
        return to_json(saved | {"indicators": self.indicators}, inf_nan_mode="null").decode()

    @cached_property
    def version(self) -> str:
        return hashlib.sha256(self.to_json().encode()).hexdigest()[:12]

    def channel_for(self, setup: Setup) -> ChannelBaseline | None:
        return next((channel for channel in self.channels if channel.setup.matches(setup)), None)

    def novelty_of(self, features: "pd.DataFrame") -> "pd.DataFrame":
        """Time, novelty and threshold for one turbine's rows of `features`, a row a time.

        The channel furthest over its threshold counts, and NaN stands for no score. Sensor
        checks need a history, so they are the pipeline's and not the model's.
        """
        import pandas as pd

        worst: dict[Any, Comparison | None] = {}
        for row in features.astype(object).where(features.notna(), None).to_dict("records"):
            if row["channel"] not in {channel.setup.channel for channel in self.channels}:
                continue
            reading = Reading.from_features(row, self.component, self.indicators)
            channel = self.channel_for(reading.setup)
            found = [worst.get(row["time"]), channel.score(reading) if channel else None]
            worst[row["time"]] = max(filter(None, found), key=lambda c: c.ratio, default=None)
        rows = [
            (time, *((found.novelty, found.threshold) if found else (np.nan, np.nan)))
            for time, found in worst.items()
        ]
        return pd.DataFrame(rows, columns=["time", "novelty", "threshold"])

    def describe(self) -> dict[str, Any]:
        """The settings, and what each channel covers."""
        facts: dict[str, Any] = self.settings.model_dump()
        facts["channels"] = ", ".join(channel.setup.channel for channel in self.channels)
        used = np.isfinite([channel.spread for channel in self.channels]).any(axis=0)
        facts["indicators"] = ", ".join(np.array(self.channels[0].setup.watched.names)[used])
        facts["threshold"] = max(channel.threshold for channel in self.channels)
        rpms = np.concatenate([channel.conditions.rpms for channel in self.channels])
        if np.isfinite(rpms).any():
            facts["rpm_from"], facts["rpm_to"] = float(np.nanmin(rpms)), float(np.nanmax(rpms))
        return facts


_JSON = TypeAdapter(Baseline)


@cache
def expected_correlation(watched: WatchList) -> Array:
    correlation = constants.KIND_CORRELATION * np.equal.outer(watched.kinds, watched.kinds)
    np.fill_diagonal(correlation, 1)
    return correlation


def _scatter(residuals: Array, tail: float) -> Array:
    """A standard deviation that also reaches the upper tail, which the MAD does not see."""
    by_median = MAD_TO_SIGMA * column_median(np.abs(residuals))
    return np.maximum(by_median, column_quantile(residuals, tail) / NormalDist().inv_cdf(tail))


def _shrunk_correlation(sigmas: Array, expected: Array) -> NDArray[np.float64]:
    """Scatter that a floor added was never observed, so it takes the expected correlation."""
    bounded = np.nan_to_num(sigmas.clip(-3, 3))
    observed = bounded.T @ bounded / len(bounded) / 2
    unseen = np.sqrt(np.maximum(1 - np.diag(observed), 0.5))
    covariance = observed + expected * np.outer(unseen, unseen)
    scale = np.sqrt(np.diag(covariance))
    return np.round(covariance / np.outer(scale, scale), 3) + 0.0
