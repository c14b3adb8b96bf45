"""A component's baseline: what each of its channels gives while it is healthy."""

import hashlib
import math
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from cm_core.config.health import BaselineSettings
from cm_core.dsp.filters import MAD_TO_SIGMA
from cm_core.health.arrays import Array, column_median, column_quantile, rounded, zeroed
from cm_core.health.baseline import constants
from cm_core.health.baseline.conditions import ConditionModel
from cm_core.health.baseline.novelty import (
    Comparison,
    Correlation,
    expected_correlation,
    threshold_for,
)
from cm_core.health.block import Block, Mask, as_datetime, groups
from cm_core.health.readings import NUMBERS, TEXTS, Setup, readings, with_trends
from cm_core.health.watchlist import Matrix, WatchList

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Rating:
    """What a baseline makes of some rows."""

    nearest: Comparison
    """Of every indicator, with the best guess at conditions that are not known."""
    is_known: Mask
    trusted: Comparison
    """The same at known conditions. Elsewhere levels are anyone's guess, but impacts move much
    less, so it is of those alone."""
    is_scored: Mask
    """At unknown conditions, only plain damage is scored."""

    @classmethod
    def blank(cls, watched: WatchList, rows: Block) -> Self:
        nothing, none = Comparison.blank(watched, rows["logs"]), np.zeros(len(rows), bool)
        return cls(nothing, none, nothing, none)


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
    def fit(cls, setup: Setup, examples: Block) -> Self:
        """`examples` have a `time`, an `rpm`, a `power_kw` and `logs`."""
        logs, floors = examples["logs"].copy(), setup.watched.floors
        logs[:, np.isfinite(logs).mean(axis=0) < constants.LEAST_PRESENT] = np.nan
        conditions, residuals = ConditionModel.fit(*conditions_of(examples), logs, floors)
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
            as_datetime(examples["time"].min()),
            as_datetime(examples["time"].max()),
            top_rpm,
            top_spread,
        )

    def expect(self, rpms: Array, powers_kw: Array) -> tuple[Matrix, Matrix]:
        """The healthy logarithms at these conditions, and their scatter with all doubt in it."""
        (expected, doubt), spread = self.conditions.predict(rpms, powers_kw), self.spread
        if self.top_rpm and self.top_spread is not None:
            at_top = np.maximum(spread, self.top_spread)
            spread = np.where(rpms[:, None] >= self.top_rpm, at_top, spread)
        return expected, doubt[:, None] * spread

    def compare(self, rows: Block) -> Comparison:
        expected, spread = self.expect(*conditions_of(rows))
        return self.against(rows["logs"], rows["logs"] - expected, spread)

    def against(self, logs: Matrix, deviations: Matrix, spread: Matrix) -> Comparison:
        correlation = Correlation(self.correlation[None], np.zeros(len(logs), np.intp))
        threshold = np.full(len(logs), self.threshold)
        return Comparison.of(self.setup.watched, logs, deviations, spread, correlation, threshold)

    def knows(self, rows: Block) -> Mask:
        return self.conditions.knows(*conditions_of(rows))

    def rate(self, rows: Block) -> Rating:
        watched, is_known = self.setup.watched, self.knows(rows)
        trusted = nearest = self.compare(rows)
        if not is_known.all():
            _, doubt = self.conditions.predict(*conditions_of(rows))
            unknown = ~is_known[:, None]
            is_guess = unknown & (watched.is_amplitude | watched.is_shape)
            spread = np.where(unknown, self.spread * np.sqrt(doubt)[:, None], nearest.spread)
            trusted = self.against(
                nearest.logs, np.where(is_guess, np.nan, nearest.deviations), spread
            )
        is_scored = watched.can_show_damage(nearest.deviations) & (is_known | (trusted.ratio >= 1))
        return Rating(nearest, is_known, trusted, is_scored)

    def rate_without_speed(self, rows: Block) -> Rating:
        """Against all the learned conditions at once: only what lies outside their range counts."""
        each, spreads = self.expect(self.conditions.rpms, self.conditions.powers_kw)
        logs, watched = rows["logs"], self.setup.watched
        deviations = logs - logs.clip(each.min(axis=0), each.max(axis=0))
        found = self.against(logs, deviations, np.tile(spreads.max(axis=0), (len(rows), 1)))
        return Rating(found, np.zeros(len(rows), bool), found, watched.can_show_damage(deviations))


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
        baseline = _JSON.validate_python(saved)
        vars(baseline)["_text"] = text
        return baseline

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

        watched = self.channels[0].setup.watched
        own = features[features["channel"].isin([each.setup.channel for each in self.channels])]
        rows = readings(with_trends(_as_block(own, watched)), self.component, watched)
        found = np.full((len(rows), 2), np.nan)
        for setup, places in groups(rows["setup"]).items():
            if channel := self.channel_for(setup):
                rating = channel.rate(rows.take(places))
                figures = np.column_stack([rating.trusted.novelty, rating.trusted.threshold])
                found[places[rating.is_scored]] = figures[rating.is_scored]
        scores = pd.DataFrame(
            {"time": own["time"].array, "novelty": found[:, 0], "threshold": found[:, 1]}
        )
        ratios = (scores["novelty"] / scores["threshold"]).fillna(-1)
        return scores.loc[ratios.groupby(scores["time"], sort=False).idxmax()].reset_index(
            drop=True
        )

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


def conditions_of(rows: Block) -> tuple[Array, Array]:
    return rows["rpm"], rows["power_kw"]


def _as_block(features: "pd.DataFrame", watched: WatchList) -> Block:
    """A caller may leave out any column that it has no values for."""
    texts = features.reindex(columns=TEXTS).astype(object)
    numbers = features.reindex(columns=[*{*NUMBERS, *watched.names}]).astype(float)
    columns = (*texts.where(texts.notna(), None).items(), *numbers.items())
    return Block({name: column.to_numpy(copy=True) for name, column in columns})


def _scatter(residuals: Array, tail: float) -> Array:
    """A standard deviation that also reaches the upper tail, which the MAD does not see."""
    by_median = MAD_TO_SIGMA * column_median(np.abs(residuals))
    return np.maximum(by_median, column_quantile(residuals, tail) / NormalDist().inv_cdf(tail))


def _shrunk_correlation(sigmas: Array, expected: Array) -> NDArray[np.float64]:
    """Scatter that a floor added was never observed, so it takes the expected correlation."""
    bounded = zeroed(sigmas.clip(-3, 3))
    observed = bounded.T @ bounded / len(bounded) / 2
    unseen = np.sqrt(np.maximum(1 - np.diag(observed), 0.5))
    covariance = observed + expected * np.outer(unseen, unseen)
    scale = np.sqrt(np.diag(covariance))
    return np.round(covariance / np.outer(scale, scale), 3) + 0.0
