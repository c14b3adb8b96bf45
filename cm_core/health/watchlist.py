"""The indicators that a component's novelty rests on, and vectors with a number for each."""

import statistics
from functools import cache

import numpy as np
from numpy.typing import NDArray

from cm_core.config import Component
from cm_core.diagnosis.kinds import LINE_KINDS, fault_orders
from cm_core.indicators.registry import INDICATORS, WATCHED, WATCHED_OF_GEARS, Watched

Vector = NDArray[np.float64]
"""A number for each indicator of a watch list, in its order. NaN marks one that is missing."""

_KINDS = ("level", "impacts", "line", "shape")
# A line's strength is the best of many bands and trial orders, so it scatters widely.
LINE_FLOOR = 0.15


def watched_names(component: Component) -> tuple[str, ...]:
    """The registry's watched indicators, and the lines of each fault that can be named."""
    lines = [f"{fault}_line" for fault in {**LINE_KINDS, **fault_orders(component)}]
    names = [*(each.name for each in WATCHED), *lines]
    return tuple(sorted(names, key=lambda name: _KINDS.index(watched_as(name).kind)))


def watched_as(name: str) -> Watched:
    """How an indicator is watched. One that no registry knows is taken for a level."""
    if name.endswith("_line"):
        return Watched(
            name, f"{name.removesuffix('_line').replace('_', '-')} line", "line", LINE_FLOOR
        )
    known = (each for each in (*WATCHED, *WATCHED_OF_GEARS) if each.name == name)
    return next(known, Watched(name, name.replace("_", " "), "level", LINE_FLOOR))


class WatchList:
    """Some indicators in a fixed order, with what is known of them as vectors."""

    def __init__(self, names: tuple[str, ...]) -> None:
        indicators = [watched_as(name) for name in names]
        self.names = names
        self.position = {name: position for position, name in enumerate(names)}
        self.groups = sorted({INDICATORS[name].group for name in names if name in INDICATORS})
        self.kinds = np.array([each.kind for each in indicators])
        self.is_level, self.is_shape = self.kinds == "level", self.kinds == "shape"
        # A gear stage watches the rest of its channel only to check the sensor.
        of_gears = np.array([each in WATCHED_OF_GEARS for each in indicators])
        self.shows_damage = of_gears if of_gears.any() else ~self.is_shape
        self.trends_only = np.array([each.trends_only for each in indicators])
        self.floors = np.array([each.floor for each in indicators])
        self._shifts = np.array([each.shift for each in indicators])

    def pick(self, vector: Vector, name: str) -> float:
        return float(vector[self.position[name]])

    def levels(self, vector: Vector) -> Vector:
        """Those of the vector's levels that are known."""
        return vector[self.is_level & np.isfinite(vector)]

    def common_level(self, deviations: Vector) -> float:
        """The logarithm of the factor that the levels share: their median."""
        return statistics.median(self.levels(deviations).tolist() or [0.0])

    def to_logs(self, values: Vector) -> Vector:
        shifted = values + self._shifts
        return np.log(np.where(np.isfinite(shifted) & (shifted > 0), shifted, np.nan))

    def from_logs(self, logs: Vector) -> Vector:
        return np.exp(logs) - self._shifts


watch_list = cache(WatchList)
