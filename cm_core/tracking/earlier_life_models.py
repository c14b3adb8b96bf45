"""The remaining-life models of formats 1 and 2, as far as it takes to predict as they did.

Nothing is fitted here. Every number is part of its format, and must not change.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from cm_core.health.life.forecast import Forecast

Array = NDArray[np.float64]
Saved = Mapping[str, Any]
Given = Mapping[str, float]
"""A row that is to be predicted, less its empty cells."""


def forecast(model: Saved, row: Given) -> Forecast:
    """A row holds no course to fit a curve to, so all but the SVR come down to the level."""
    found = _svr(model["svr"], row) if model["estimator"] == "svr" else None
    if found is None:
        found = _trend(model["trend"], row) if model["format"] == 1 else _level(model["level"], row)
    days, failed = found
    return Forecast(*np.interp((0.1, 0.5, 0.9), failed, days).tolist())


def _svr(svr: Saved, row: Given) -> tuple[Array, Array] | None:
    """From a weighted mean of deviations, the time since the onset, and the age."""
    fit, damaged_days = svr["regression"], row["damaged_days"]
    weights = {name: weight for name, weight in fit["fusion"]["weights"].items() if name in row}
    if not weights:
        return None
    shares = [row[name] / fit["fusion"]["at_failure"][name] for name in weights]
    health = np.average(shares, weights=list(weights.values()))
    inputs = np.array([health, *np.log([damaged_days, max(row["age_days"], damaged_days)])])
    offsets = np.reshape(fit["support"], (-1, 3)) - (inputs - fit["centre"]) / fit["scale"]
    ratio = np.exp(-0.15 * (offsets**2).sum(axis=1)) @ fit["coefficients"] + fit["intercept"]
    return damaged_days * np.exp(ratio + np.array(svr["errors"])), np.linspace(0.01, 0.99, 99)


def _trend(trend: Saved, row: Given) -> tuple[Array, Array]:
    """Format 1 weighs each length that the damaged stretch may have: by the component's age, and
    by how well a curve that ends at the failure level fits the level now and its recent pace."""

    def growth(used: Array) -> Array:
        return 0.5 * np.sqrt(used) + 0.5 * used**15

    def log_student(z: Array) -> Array:
        return -2.5 * np.log1p(z**2 / 4)

    damaged_days, floor = row["damaged_days"], 0.15
    ratios = np.geomspace(1e-3, 1e4, 225)
    used = 1 / (1 + np.sqrt(ratios[:-1] * ratios[1:]))
    share = damaged_days / used / max(row["age_days"] - damaged_days, damaged_days)
    logs = 0.5 * np.log(used) - 0.5 * np.maximum(np.log(share / 0.3), 0) ** 2 + np.log1p(-used)
    if "rise" in row:
        expected = trend["failure_rise"] * growth(used) + floor
        variance = trend["spread"] ** 2 + 0.4**2 * (1 - used)
        error = np.log((row["rise"] + floor) / expected)
        logs += log_student(error / np.sqrt(variance)) - 0.5 * np.log(variance)
        if "earlier_rise" in row:
            pace = np.log(expected / (trend["failure_rise"] * growth(0.9 * used) + floor))
            seen = math.log((row["rise"] + floor) / (row["earlier_rise"] + floor))
            logs += log_student(np.maximum(seen - pace, 0) / 0.1)
    failed = np.cumsum(np.exp(logs - logs.max()))
    return ratios * damaged_days, np.append(0, failed / failed[-1])


def _level(level: Saved, row: Given) -> tuple[Array, Array]:
    """Format 2 adds the rates at which a runaway, wear and age use a life up."""
    prior, trust, days = level["prior"], level["trust"], row["damaged_days"]
    rise = row.get("rise", 0.0)
    gap, is_set = _gap(level["failure_level"], rise, row.get("level"))
    ahead = gap + 0.05
    runaway = prior["runaway"] * max(rise - row.get("earlier_rise", rise), 0.0) / days / ahead
    wear = prior["wear"] * rise**2 / days / ahead
    age = 0.0 if is_set else (1 + rise) / (0.4 * max(row["age_days"], days))
    record = 1 / (prior["record"] * level["days_per_gap"] * ahead)
    rate = max(runaway + (wear + age) ** (1 - trust) * record**trust, 1 / 36_500)
    failed = (np.arange(75) + 0.5) / 75
    errors = np.where(failed < 0.5, prior["early"], prior["late"]) * ndtri(failed) / ndtri(0.9)
    return np.exp(errors * (1 - prior["narrowing"] * trust)) / rate, failed


def _gap(failure: Saved, rise: float, level: float | None) -> tuple[float, bool]:
    """The median of ln(failure level / level), and whether that level is a stated one alone."""
    mean, spread, count = failure["rise"] - rise, failure["spread"], failure["failures"]
    if failure["is_stated"] and not count:
        return max(mean, 0.0), True
    recorded = failure["recorded_rise"] - rise
    if level is not None and failure["recorded_level"] is not None:
        recorded = (recorded + failure["recorded_level"] - level) / 2
    share = count / (count + (2 if failure["is_stated"] else 1))
    variance = (1 - share) * spread**2 + share * failure["recorded_spread"] ** 2
    spread = math.sqrt(variance + share * (1 - share) * (recorded - mean) ** 2)
    mean += share * (recorded - mean)
    return max(float(mean - spread * ndtri(max(ndtr(mean / spread), 1e-12) / 2)), 0.0), False
