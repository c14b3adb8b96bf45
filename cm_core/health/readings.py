"""A row of the `features` table, as the health stages see it."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from cm_core.health.watchlist import Vector, WatchList, watch_list
from cm_core.indicators.registry import method_of

# A rate that is fitted to a time column varies a little from file to file.
RATE_TOLERANCE = 0.02
# Recordings of a fixed number of revolutions vary in length, by less than this factor.
LENGTH_TOLERANCE = 1.9


@dataclass(frozen=True)
class Setup:
    """How a snapshot was recorded and measured. Indicators compare only within one setup."""

    channel: str
    sample_rate_hz: float | None
    samples: int | None
    has_speed: bool
    methods: str = ""
    """Each watched group's method, as `classic:1a2b3c4d levels:…`. Empty if unknown."""
    indicators: tuple[str, ...] = field(default=(), repr=False)

    @cached_property
    def watched(self) -> WatchList:
        return watch_list(self.indicators)

    @cached_property
    def name(self) -> str:
        """What a series of its snapshots is known by."""
        return repr(self)

    def matches(self, other: "Setup") -> bool:
        return self is other or (
            (self.channel, self.has_speed) == (other.channel, other.has_speed)
            and _within(self.sample_rate_hz, other.sample_rate_hz, 1 + RATE_TOLERANCE)
            and _within(self.samples, other.samples, LENGTH_TOLERANCE)
            and (self.methods == other.methods or not (self.methods and other.methods))
        )


shared_setup = lru_cache(maxsize=1024)(Setup)
"""One object for the many rows of a setup, so that what follows from it is worked out once."""


@dataclass(frozen=True, eq=False)
class Reading:
    """One channel of a component at one time."""

    setup: Setup
    rpm: float | None
    power_kw: float | None
    values: Vector
    features: Mapping[str, Any] = field(default_factory=dict)
    diagnosis: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_features(cls, row: Mapping[str, Any], component: str, names: tuple[str, ...]) -> Self:
        """`names` are those of the indicators that the component watches."""
        watched = watch_list(names)
        diagnosis = _part_of(row.get("diagnoses"), component)
        own = {f"{fault}_line": x for fault, x in diagnosis.get("strengths", {}).items()}
        own |= _json(row.get("trends"))
        own |= _part_of(row.get("gears"), component).get("values", {})
        given = (own[name] if name in own else row.get(name) for name in watched.names)
        values = np.array([math.nan if value is None else value for value in given], np.float64)
        rpm = _number(row.get("rpm_used")) or _number(row.get("rpm"))
        rate, samples = _number(row.get("sample_rate_hz")), _number(row.get("samples"))
        rpm = rpm and abs(rpm)  # Some systems give the sense of rotation as a sign.
        if rate:
            values[watched.trends_only] = np.nan
        length, methods = int(samples) if samples else None, _methods(row.get("methods"), watched)
        setup = shared_setup(str(row["channel"]), rate, length, rpm is not None, methods, names)
        return cls(setup, rpm, _number(row.get("power_kw")), values, row, diagnosis)

    @property
    def channel(self) -> str:
        return self.setup.channel

    @property
    def watched(self) -> WatchList:
        return self.setup.watched

    @cached_property
    def logs(self) -> Vector:
        return self.watched.to_logs(self.values)

    def get(self, name: str) -> float | None:
        """A numeric column. Once an assessment is stored, only the watched ones are left."""
        if not self.features and name in self.watched.position:
            return _number(self.watched.pick(self.values, name))
        return _number(self.features.get(name))


def _part_of(column: object, component: str) -> dict[str, Any]:
    return _json(column).get(component, {})


def _json(column: object) -> dict[str, Any]:
    return json.loads(column) if isinstance(column, str) else {}


@lru_cache(maxsize=256)
def _methods(column: object, watched: WatchList) -> str:
    found = _json(column)
    return " ".join(f"{g}:{method_of(found[g])}" for g in watched.groups if found.get(g))


def _number(value: Any) -> float | None:
    return None if value is None or not math.isfinite(value) else float(value)


def _within(a: float | None, b: float | None, factor: float) -> bool:
    return max(a, b) <= factor * min(a, b) if a and b else not a and not b
