"""Rows of the `features` table, as the health stages see them."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from cm_core.config.health import Zones
from cm_core.health.block import Block, Column, objects
from cm_core.health.watchlist import WatchList, watch_list
from cm_core.indicators.registry import method_of

TEXTS = ("channel", "content", "methods", "diagnoses", "gears", "trends")
NUMBERS = (
    *("rpm", "rpm_used", "power_kw", "speed_variation", "sample_rate_hz", "samples"),
    *("flat_fraction", "distinct_values", "clipped_fraction", "offset", "offset_drift"),
    *Zones.model_fields,
)
"""With the time and the watched indicators, these are the columns of `features` that are read."""
TREND = "trend "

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
        """That of its series. With a speed, that is a sharper form of the one without."""
        return repr(replace(self, has_speed=False)) + " with speed" * self.has_speed

    def matches(self, other: "Setup") -> bool:
        return self is other or (
            (self.channel, self.has_speed) == (other.channel, other.has_speed)
            and _within(self.sample_rate_hz, other.sample_rate_hz, 1 + RATE_TOLERANCE)
            and _within(self.samples, other.samples, LENGTH_TOLERANCE)
            and (self.methods == other.methods or not (self.methods and other.methods))
        )


def with_trends(features: Block) -> Block:
    """With a column for each of a vendor's trends."""
    given: list[dict[str, Any]] = [
        json.loads(text) if text else {} for text in features["trends"].tolist()
    ]
    names = set[str]().union(*given)
    return features | {TREND + name: _numbers(given, name) for name in names}


def readings(features: Block, component: str, watched: WatchList) -> Block:
    """Rows `with_trends`, as one component sees them.

    They gain its `values`, their `logs`, their `setup` and its `diagnosis`, and `rpm` becomes the
    speed that was used.
    """
    diagnoses, gears = (_own(features[name], component) for name in ("diagnoses", "gears"))
    figures = [
        {f"{fault}_line": x for fault, x in diagnosis.get("strengths", {}).items()}
        | gear.get("values", {})
        for diagnosis, gear in zip(diagnoses, gears, strict=True)
    ]
    columns = {**features.columns} | {
        name: _numbers(figures, name) for name in set[str]().union(*figures)
    }
    missing = np.full(len(features), np.nan)
    values = np.column_stack(
        [np.fmax(columns.get(TREND + n, missing), columns.get(n, missing)) for n in watched.names]
    )
    values[np.ix_(features["sample_rate_hz"] > 0, watched.trends_only)] = np.nan
    # Some systems give the sense of rotation as a sign.
    used, reported = np.abs(features["rpm_used"]), np.abs(features["rpm"])
    rows = features | {
        "rpm": np.where(used > 0, used, reported),
        "rpm_reported": reported,
        "methods": objects(_methods(text, watched) for text in features["methods"].tolist()),
        "values": values,
        "logs": watched.to_logs(values),
        "diagnosis": objects(diagnoses),
    }
    return rows | {"setup": setups(rows, watched)}


def setups(rows: Block, watched: WatchList) -> Column:
    """Rows of one setup share one object, so that what follows from it is worked out once."""
    keys = list(
        zip(
            rows["channel"].tolist(),
            [rate if rate > 0 else None for rate in rows["sample_rate_hz"].tolist()],
            [int(count) if count > 0 else None for count in rows["samples"].tolist()],
            np.isfinite(rows["rpm"]).tolist(),
            rows["methods"].tolist(),
            strict=True,
        )
    )
    made = {key: Setup(*key, watched.written) for key in set(keys)}
    return objects(map(made.get, keys))


def _own(cells: Column, component: str) -> list[dict[str, Any]]:
    return [json.loads(text).get(component, {}) if text else {} for text in cells.tolist()]


def _numbers(rows: list[dict[str, Any]], name: str) -> Column:
    return np.array([row.get(name) for row in rows], float)


@lru_cache(maxsize=256)
def _methods(text: str | None, watched: WatchList) -> str:
    found = json.loads(text) if text else {}
    return " ".join(f"{g}:{method_of(found[g])}" for g in watched.groups if found.get(g))


def _within(a: float | None, b: float | None, factor: float) -> bool:
    return max(a, b) <= factor * min(a, b) if a and b else not a and not b
