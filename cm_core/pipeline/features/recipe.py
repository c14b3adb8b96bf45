"""What is computed for one channel, and one snapshot's row of `features`."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Self

from cm_core.config import Fleet
from cm_core.config.indicators import IndicatorSettings
from cm_core.diagnosis.kinds import fault_orders
from cm_core.diagnosis.naming import diagnose_site
from cm_core.diagnosis.site import BearingSite
from cm_core.drivetrain.gear_indicators import GearSite
from cm_core.drivetrain.orders import Gearing
from cm_core.drivetrain.speed import RecordingSpeed
from cm_core.indicators import INDICATORS, compute_indicators, group_fingerprint
from cm_core.indicators.registry import method_of
from cm_core.pipeline.features.speeds import SpeedSearch
from cm_core.records import Waveform
from cm_core.store import Row
from cm_core.store.files import digest

# Beside the groups of indicators, `methods` has these, which rest on the recording's speed.
SPEED, DIAGNOSIS, GEARS = "speed", "diagnosis", "gears"
# Raise one when its answers change, and workspaces recompute them.
DIAGNOSIS_VERSION, GEARS_VERSION = 2, 1
SPEED_COLUMNS = ("rpm_used", "rpm_source", "rpm_apparent", "rpm_note")
RECORDING = ("content", "sample_rate_hz", "scale_correction")
NOT_GIVEN = "the source does not give it"
NOT_KEPT = "the waveform is no longer kept"


@dataclass(frozen=True)
class Recipe:
    settings: IndicatorSettings
    speed_ratio: float = 1.0
    bearings: Mapping[str, BearingSite] = field(default_factory=dict)
    gears: Mapping[str, GearSite] = field(default_factory=dict)
    keeps_past: bool = False
    """Whether new settings apply to new snapshots only. A past that has lost some waveforms could
    be recomputed only in patches, and the patches near its alarms would be learned as healthy."""

    @classmethod
    def of(cls, fleet: Fleet, turbine: str, channel: str, time: datetime | None = None) -> Self:
        """At a time. Where components share a channel, rotations are those of the first."""
        kind = fleet.hardware(turbine, time)
        parts = {n: part for n, part in kind.components.items() if channel in part.channels}
        if not parts:
            return cls(fleet.indicators)
        first = next(iter(parts.values()))
        bearings = {n: BearingSite.of(kind, n) for n, part in parts.items() if fault_orders(part)}
        gearing = Gearing.of(kind.drivetrain)
        gears = {n: GearSite(gearing, part.gear) for n, part in parts.items() if part.gear}
        settings = fleet.indicators.overridden_by(first.indicators)
        return cls(settings, first.speed_ratio, bearings, gears)

    def methods(
        self, rpm: float | None, had: Mapping[str, str], search: SpeedSearch | None = None
    ) -> dict[str, str]:
        """For each group of columns, a text that changes when a row that `had` these would."""
        shaft_rpm = _scaled(rpm, self.speed_ratio)
        methods: dict[str, str] = {
            group: group_fingerprint(group, self.settings, shaft_rpm)
            for group in self.settings.groups
        }
        if self.keeps_past and had:
            past = {
                group: old for group, old in had.items() if group not in (SPEED, DIAGNOSIS, GEARS)
            }
            # A corrected speed still counts, where the method is the same.
            methods = past | {
                group: new
                for group, new in methods.items()
                if method_of(new) == method_of(past.get(group, ""))
            }
        if search:
            methods[SPEED] = search.method
        if self.bearings:
            methods[DIAGNOSIS] = digest(DIAGNOSIS_VERSION, rpm, methods.get(SPEED), self.bearings)
        if self.gears:
            methods[GEARS] = digest(GEARS_VERSION, rpm, methods.get(SPEED), self.gears)
        return methods

    def row(
        self,
        snapshot: Row,
        waveform: Waveform | None,
        old: Row | None,
        search: SpeedSearch | None = None,
    ) -> Row:
        """The features of a snapshot. What `old` has by the same methods is kept."""
        is_same = old and all(old.get(name) == snapshot.get(name) for name in RECORDING)
        old = old if old and is_same else {}
        had = _load(old.get("methods"))
        wanted = self.methods(snapshot["rpm"], had, search)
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
        at_speed = _reported(snapshot) | {"diagnoses": None, "gears": None}
        if waveform is not None and due & {SPEED, DIAGNOSIS, GEARS}:
            at_speed |= self._at_speed(waveform, snapshot["rpm"], search)
        else:
            columns = [*(SPEED_COLUMNS if search and old.get("rpm") == snapshot["rpm"] else ())]
            at_speed |= {name: old[name] for name in columns if old.get(name) is not None}
            for name, parts in (("diagnoses", self.bearings), ("gears", self.gears)):
                at_speed[name] = _dump(
                    {x: y for x, y in _load(old.get(name)).items() if x in parts}
                )
        notes = {"null_reasons": _dump(reasons | new_reasons), "methods": _dump(wanted)}
        return snapshot | {name: old.get(name) for name in kept} | values | at_speed | notes

    def _indicators(
        self, waveform: Waveform | None, rpm: float | None, due: set[str]
    ) -> tuple[dict[str, float | None], dict[str, str]]:
        groups = [group for group in self.settings.groups if group in due]
        if waveform is None or not groups:
            return {}, {name: NOT_KEPT for name, kind in INDICATORS.items() if kind.group in groups}
        shaft_rpm = _scaled(rpm, self.speed_ratio)
        found = compute_indicators(waveform, self.settings, shaft_rpm=shaft_rpm, groups=groups)
        return found.values, found.reasons

    def _at_speed(self, waveform: Waveform, rpm: float | None, search: SpeedSearch | None) -> Row:
        """The columns that rest on the recording's true speed."""
        speed = search.speed if search else None if rpm is None else RecordingSpeed(rpm)
        diagnoses = {n: diagnose_site(waveform, speed, site) for n, site in self.bearings.items()}
        gears = {name: asdict(site.measure(waveform, speed)) for name, site in self.gears.items()}
        row: Row = {
            "diagnoses": _dump({name: each.to_dict() for name, each in diagnoses.items()}),
            "gears": _dump(gears),
        }
        if search and speed:
            found = (speed.rpm, speed.source, speed.apparent_rpm, speed.note)
            row |= dict(zip(SPEED_COLUMNS, found, strict=True))
        return row


def _reported(snapshot: Row) -> Row:
    """The speed's columns where there is no search. Only a tachometer shows a speed's variation."""
    rpm, is_measured = snapshot["rpm"], snapshot.get("speed_variation") is not None
    source = None if rpm is None else "tachometer" if is_measured else "reported"
    return dict(zip(SPEED_COLUMNS, (rpm, source, None, None), strict=True))


def given_row(snapshot: Row) -> Row:
    """The features of a snapshot that came as values, with no waveform."""
    values = _load(snapshot["given_indicators"])
    reasons = {name: NOT_GIVEN for name, value in values.items() if value is None}
    notes = {"null_reasons": _dump(reasons), "diagnoses": None, "gears": None, "methods": None}
    trends = _dump({name: value for name, value in values.items() if name not in INDICATORS})
    return {**snapshot, **values, **_reported(snapshot), **notes, "trends": trends}


def _scaled(rpm: float | None, ratio: float) -> float | None:
    return None if rpm is None else rpm * ratio


def _load(text: str | None) -> dict[str, Any]:
    return json.loads(text) if text else {}


def _dump(value: Mapping[str, Any]) -> str | None:
    return json.dumps(value, sort_keys=True) if value else None
