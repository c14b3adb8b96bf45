"""The indicators that a component's novelty rests on, and vectors with a number for each."""

import statistics
from functools import cache
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from cm_core.config.resolved import ComponentSettings
from cm_core.diagnosis.kinds import LINE_KINDS, fault_orders
from cm_core.health.block import Mask
from cm_core.indicators.registry import INDICATORS, WATCHED, WATCHED_OF_GEARS, Watched

Vector = NDArray[np.float64]
"""A number for each indicator of a watch list, in its order. NaN marks one that is missing."""
Matrix = NDArray[np.float64]
"""Such a vector for each row of a block."""

_KINDS = ("level", "impacts", "line", "shape")
# The least scatter of an indicator that is not in the registry. A line is the best of many bands
# and trial orders, and a vendor's figure of impacts often rests on a single peak.
FLOORS = {"level": 0.07, "impacts": 0.1, "line": 0.15}


def watched_names(settings: ComponentSettings) -> tuple[str, ...]:
    """The registry's watched indicators, the component's lines or gears, and the vendor's trends.

    A trend is written `name=role`, so that a stored baseline knows it without the fleet file.
    """
    lines = [f"{fault}_line" for fault in {**LINE_KINDS, **fault_orders(settings.component)}]
    own = [each.name for each in WATCHED_OF_GEARS] if settings.component.gear else lines
    trends = {name: f"{name}={role}" for name, role in sorted(settings.trends.items())}
    names = {name: name for name in (*(each.name for each in WATCHED), *own)} | trends
    return tuple(sorted(names.values(), key=lambda name: _KINDS.index(watched_as(name).kind)))


@cache
def watched_as(name: str) -> Watched:
    """How an indicator is watched. One that nothing describes is taken for a level."""
    if known := [each for each in (*WATCHED, *WATCHED_OF_GEARS) if each.name == name]:
        return known[0]
    own, _, role = name.rpartition("=")
    if role not in (*_KINDS, *LINE_KINDS) or not own:
        own, role = name, name.removesuffix("_line") if name.endswith("_line") else "level"
        if role != "level":
            return Watched(name, f"{role.replace('_', '-')} line", "line", FLOORS["line"])
    if role in ("level", "impacts"):
        return Watched(own, own.replace("_", " "), cast(Any, role), FLOORS[role])
    return Watched(own, own.replace("_", " "), "line", FLOORS["line"], names_fault=role)


class WatchList:
    """Some indicators in a fixed order, with what is known of them as vectors."""

    def __init__(self, names: tuple[str, ...]) -> None:
        indicators = [watched_as(name) for name in names]
        self.written = names
        self.names = names = tuple(each.name for each in indicators)
        self.faults = {at: e.names_fault for at, e in enumerate(indicators) if e.names_fault}
        self.position = {name: position for position, name in enumerate(names)}
        self.groups = sorted({INDICATORS[name].group for name in names if name in INDICATORS})
        self.kinds = np.array([each.kind for each in indicators])
        self.is_level, self.is_shape = self.kinds == "level", self.kinds == "shape"
        self.is_line = self.kinds == "line"
        # A gear stage watches the rest of its channel only to check the sensor.
        of_gears = np.array([each in WATCHED_OF_GEARS for each in indicators])
        self.shows_damage = of_gears if of_gears.any() else ~self.is_shape
        self.is_impulsive = self.shows_damage & ~self.is_level
        self.rising = np.flatnonzero(self.shows_damage).tolist()
        self.changing = np.flatnonzero(self.is_shape).tolist()
        # These go with the gain and the speed. The others are ratios within one recording.
        self.is_amplitude = self.is_level | [bool(each.names_fault) for each in indicators]
        self.trends_only = np.array([each.trends_only for each in indicators])
        self.floors = np.array([each.floor for each in indicators])
        self._shifts = np.array([each.shift for each in indicators])

    def pick(self, numbers: Matrix, name: str) -> NDArray[np.float64]:
        return numbers[:, self.position[name]]

    def can_show_damage(self, numbers: Matrix) -> Mask:
        """Whether each row has a number for any indicator that shows damage."""
        return np.isfinite(numbers) @ self.shows_damage

    def levels(self, vector: Vector) -> Vector:
        """Those of the vector's levels that are known."""
        return vector[self.is_level & np.isfinite(vector)]

    def common_level(self, deviations: Vector) -> float:
        """The logarithm of the factor that the levels share: their median."""
        return statistics.median(self.levels(deviations).tolist() or [0.0])

    def to_logs(self, values: Matrix) -> Matrix:
        shifted = values + self._shifts
        return np.log(np.where(np.isfinite(shifted) & (shifted > 0), shifted, np.nan))

    def from_logs(self, logs: Matrix) -> Matrix:
        return np.exp(logs) - self._shifts


watch_list = cache(WatchList)
