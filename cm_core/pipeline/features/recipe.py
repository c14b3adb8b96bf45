"""What is computed for one channel, and one snapshot's row of `features`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from cm_core.config import Fleet
from cm_core.config.indicators import IndicatorSettings
from cm_core.diagnosis import diagnose
from cm_core.diagnosis.kinds import fault_orders
from cm_core.indicators import INDICATORS, compute_indicators, group_fingerprint
from cm_core.indicators.registry import method_of
from cm_core.records import Waveform
from cm_core.store import Row
from cm_core.store.files import digest

DIAGNOSIS = "diagnosis"
# Raise it when `diagnose` changes its answers, and workspaces recompute them.
DIAGNOSIS_VERSION = 2
NOT_GIVEN = "the source does not give it"
NOT_KEPT = "the waveform is no longer kept"


@dataclass(frozen=True)
class WatchedBearing:
    component: str
    speed_ratio: float
    orders: Mapping[str, float]


@dataclass(frozen=True)
class Recipe:
    settings: IndicatorSettings
    speed_ratio: float = 1.0
    bearings: tuple[WatchedBearing, ...] = ()
    keeps_past: bool = False
    """Whether new settings apply to new snapshots only. A past that has lost some waveforms could
    be recomputed only in patches, and the patches near its alarms would be learned as healthy."""

    @classmethod
    def of(cls, fleet: Fleet, turbine: str, channel: str) -> Self:
        """Where components share a channel, rotations are those of the first."""
        parts = {
            n: part for n, part in fleet.components(turbine).items() if channel in part.channels
        }
        if not parts:
            return cls(fleet.indicators)
        first = next(iter(parts.values()))
        bearings = tuple(
            WatchedBearing(name, part.speed_ratio, orders)
            for name, part in parts.items()
            if (orders := fault_orders(part))
        )
        return cls(fleet.indicators.overridden_by(first.indicators), first.speed_ratio, bearings)

    def methods(self, rpm: float | None, had: Mapping[str, str]) -> dict[str, str]:
        """For each group of columns, a text that changes when a row that `had` these would."""
        shaft_rpm = _scaled(rpm, self.speed_ratio)
        methods: dict[str, str] = {
            group: group_fingerprint(group, self.settings, shaft_rpm)
            for group in self.settings.groups
        }
        if self.keeps_past and had:
            past = {group: old for group, old in had.items() if group != DIAGNOSIS}
            # A corrected speed still counts, where the method is the same.
            methods = past | {
                group: new
                for group, new in methods.items()
                if method_of(new) == method_of(past.get(group, ""))
            }
        if self.bearings:
            methods[DIAGNOSIS] = digest(DIAGNOSIS_VERSION, rpm, self.bearings)
        return methods

    def row(self, snapshot: Row, waveform: Waveform | None, old: Row | None) -> Row:
        """The features of a snapshot. What `old` has by the same methods is kept."""
        if snapshot["given_indicators"]:
            return _given(snapshot)
        old = old if old and old["content"] == snapshot["content"] else {}
        had = _load(old.get("methods"))
        wanted = self.methods(snapshot["rpm"], had)
        due = {group for group in wanted if had.get(group) != wanted[group]}
        if waveform is None:  # Old values beat none, and `methods` goes on saying how they came.
            wanted |= {group: had.get(group, "") for group in due}
            due -= {group for group in had if had[group]}
        current = wanted.keys() - due
        kept = [name for name, kind in INDICATORS.items() if kind.group in current]
        reasons = {
            name: why for name, why in _load(old.get("null_reasons")).items() if name in kept
        }
        values, new_reasons = self._indicators(waveform, snapshot["rpm"], due)
        diagnoses = old.get("diagnoses") if self.bearings else None
        if DIAGNOSIS in due and waveform is not None:
            diagnoses = _dump(self._diagnoses(waveform, snapshot["rpm"]))
        notes = {
            "null_reasons": _dump(reasons | new_reasons),
            "diagnoses": diagnoses,
            "methods": _dump(wanted),
        }
        return snapshot | {name: old.get(name) for name in kept} | values | notes

    def _indicators(
        self, waveform: Waveform | None, rpm: float | None, due: set[str]
    ) -> tuple[dict[str, float | None], dict[str, str]]:
        groups = [group for group in self.settings.groups if group in due]
        if waveform is None or not groups:
            return {}, {name: NOT_KEPT for name, kind in INDICATORS.items() if kind.group in groups}
        shaft_rpm = _scaled(rpm, self.speed_ratio)
        found = compute_indicators(waveform, self.settings, shaft_rpm=shaft_rpm, groups=groups)
        return found.values, found.reasons

    def _diagnoses(self, waveform: Waveform, rpm: float | None) -> dict[str, Any]:
        return {
            bearing.component: diagnose(
                waveform, _scaled(rpm, bearing.speed_ratio), bearing.orders
            ).to_dict()
            for bearing in self.bearings
        }


def _given(snapshot: Row) -> Row:
    values = _load(snapshot["given_indicators"])
    reasons = {name: NOT_GIVEN for name, value in values.items() if value is None}
    return snapshot | values | {"null_reasons": _dump(reasons), "diagnoses": None, "methods": None}


def _scaled(rpm: float | None, ratio: float) -> float | None:
    return None if rpm is None else rpm * ratio


def _load(text: str | None) -> dict[str, Any]:
    return json.loads(text) if text else {}


def _dump(value: Mapping[str, Any]) -> str | None:
    return json.dumps(value, sort_keys=True) if value else None
