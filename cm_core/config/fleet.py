"""The fleet file as validated, frozen models."""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import reduce
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationError, model_validator

from cm_core.config.base import Settings, first_fault
from cm_core.config.drivetrain import Drivetrain
from cm_core.config.event_log import EventsKey
from cm_core.config.health import (
    AlarmSettings,
    BaselineSettings,
    Conditions,
    Zones,
    ZonesKey,
)
from cm_core.config.indicators import IndicatorSettings
from cm_core.config.life import LifeSettings
from cm_core.config.notifications import Notifications
from cm_core.config.retention import Retention
from cm_core.config.schedule import Schedule
from cm_core.config.source_values import DateOrder, ZoneName
from cm_core.config.sources import Limits, Source
from cm_core.config.turbines import Component, ComponentChange, Fitting, TurbineEntry, TurbineType
from cm_core.config.zones import zone_for_reading, zone_for_showing

SECTIONS: dict[str, type[Settings]] = {
    "alarms": AlarmSettings,
    "baseline": BaselineSettings,
    "conditions": Conditions,
    "life": LifeSettings,
    "zones": Zones,
}
"""Those that the fleet, a type's component, a turbine's and a change may each give."""
Layers = Mapping[str, ComponentChange]
BEFORE_CHANGES = datetime.min.replace(tzinfo=UTC)


class Fleet(Settings):
    """A whole fleet file. Paths in it are relative to `folder`."""

    name: str = Field(min_length=1)
    timezone: ZoneName | None = None
    """The zone of times that are written without one."""
    date_order: DateOrder | None = None
    """How to read a date such as 03/04/2026, in the events file and in every source."""
    turbine_types: dict[str, TurbineType] = Field(min_length=1)
    turbines: dict[str, TurbineEntry] = Field(min_length=1)
    sources: tuple[Source, ...] = Field(min_length=1)
    events: EventsKey | None = None
    limits: Limits = Limits()
    indicators: IndicatorSettings = IndicatorSettings()
    baseline: BaselineSettings = BaselineSettings()
    conditions: Conditions = Conditions()
    alarms: AlarmSettings = AlarmSettings()
    life: LifeSettings = LifeSettings()
    zones: ZonesKey | None = None
    schedule: Schedule = Schedule()
    notifications: Notifications = Notifications()
    retention: Retention = Retention()
    dask_address: str | None = None
    workspace: Path = Field(Path("workspace"), exclude=True)
    """Absolute once loaded. Like `file`, it is left out of the digest, so both can move."""
    file: Path = Field(Path("fleet.yaml"), exclude=True)
    """Where this was loaded from. The loader sets it; it is not a key."""

    @property
    def folder(self) -> Path:
        return self.file.parent

    @property
    def zone(self) -> ZoneInfo:
        """For schedules and for showing times. Reading one never falls back to UTC."""
        return zone_for_showing(self.timezone or "UTC")

    def changes(self, turbine: str) -> list[tuple[datetime, int]]:
        """When each of a turbine's changes takes effect, with its place in the list, by time."""
        zone = zone_for_reading(self.timezone or "UTC")
        times = (each.since for each in self.turbines[turbine].changes)
        aware = (time.replace(tzinfo=time.tzinfo or zone).astimezone(UTC) for time in times)
        return sorted((time, place) for place, time in enumerate(aware))

    def fittings(self, turbine: str, time: datetime | None = None) -> dict[str, Fitting]:
        """All that is laid over a turbine's type at a time, or now, by its place in the file."""
        entry, path = self.turbines[turbine], f"turbines.{turbine}"
        found: dict[str, Fitting] = {path: entry} if entry.components or entry.drivetrain else {}
        for since, place in self.changes(turbine) if entry.changes else ():
            if since <= (time or datetime.now(UTC)):
                found[f"{path}.changes[{place}]"] = entry.changes[place]
        return found

    def hardware(self, turbine: str, time: datetime | None = None) -> TurbineType:
        """A turbine's drivetrain and components at a time, or now."""
        kind, fittings = (
            self.turbine_types[self.turbines[turbine].type],
            self.fittings(turbine, time),
        )
        return reduce(lambda below, fitting: fitting.laid_over(below), fittings.values(), kind)

    def layers(self, turbine: str, component: str, time: datetime | None = None) -> Layers:
        """Each place that says something of a component at a time, or now, the strongest last."""
        name = self.turbines[turbine].type
        places: dict[str, TurbineType | Fitting] = {
            f"turbine_types.{name}": self.turbine_types[name]
        }
        places |= self.fittings(turbine, time)
        return {
            path: each.components[component]
            for path, each in places.items()
            if component in each.components
        }

    def given_keys(self, section: str, layers: Layers) -> dict[str, tuple[Any, str]]:
        """The keys of a section that are given anywhere, each with its value and its place."""
        fleet = getattr(self, section)
        found = {key: (value, "fleet") for key, value in fleet.written().items()} if fleet else {}
        for path, layer in layers.items():
            if own := getattr(layer, section):
                if section == "life" and isinstance(layer, Component):
                    found = {}  # A type's has always stood in place of the fleet's.
                found |= {key: (value, path) for key, value in own.written().items()}
            elif section == "zones" and section in layer.model_fields_set:
                found = dict.fromkeys(found, (None, path))
        return found

    def section(self, section: str, layers: Layers) -> Any:
        """A section as it is in force."""
        keys = self.given_keys(section, layers)
        return SECTIONS[section].model_validate({key: value for key, (value, _) in keys.items()})

    def components(self, turbine: str) -> dict[str, Component]:
        return self.hardware(turbine).components

    def drivetrain(self, turbine: str) -> Drivetrain | None:
        return self.hardware(turbine).drivetrain

    def channels(self, turbine: str) -> set[str]:
        return {name for part in self.components(turbine).values() for name in part.channels}

    def turbines_of(self, type_name: str) -> list[str]:
        return sorted(name for name, turbine in self.turbines.items() if turbine.type == type_name)

    @model_validator(mode="after")
    def _types_exist(self) -> Self:
        for name, turbine in self.turbines.items():
            if turbine.type not in self.turbine_types:
                raise ValueError(
                    f"turbines.{name}.type: {turbine.type!r} is not under turbine_types, "
                    f"which has {', '.join(self.turbine_types)}"
                )
        return self

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        """Names become folders, and some file systems do not tell their case apart."""
        for section in ("turbines", "turbine_types"):
            seen: dict[str, str] = {}
            for name in getattr(self, section):
                if seen.setdefault(name.casefold(), name) != name:
                    raise ValueError(
                        f"{section}: {seen[name.casefold()]!r} and {name!r} differ only in "
                        "letter case; rename one"
                    )
        return self

    @model_validator(mode="after")
    def _layers_agree(self) -> Self:
        """Each type, and each turbine at each of its changes, must make sense as a whole."""
        for name, kind in self.turbine_types.items():
            layers: dict[str, Layers] = {part: {"": each} for part, each in kind.components.items()}
            self._check(f"turbine_types.{name}", kind, layers)
        for turbine, entry in self.turbines.items():
            path = f"turbines.{turbine}"
            for place, change in enumerate(entry.changes):
                if not (change.since.tzinfo or self.timezone):
                    raise ValueError(
                        f"{path}.changes[{place}].since has no time zone; end it with Z or an "
                        "offset, or set timezone"
                    )
            times = [(BEFORE_CHANGES, path)] if entry.components or entry.drivetrain else []
            times += [(since, f"{path}.changes[{place}]") for since, place in self.changes(turbine)]
            for time, where in times:
                try:
                    kind = self.hardware(turbine, time)
                except ValueError as error:
                    raise ValueError(f"{where}.{error}") from None
                self._check(
                    where, kind, {n: self.layers(turbine, n, time) for n in kind.components}
                )
        return self

    def _check(self, path: str, kind: TurbineType, layers: Mapping[str, Layers]) -> None:
        parts = kind.components
        first: dict[str, str] = {}
        for name, part in parts.items():
            for section in SECTIONS:
                try:
                    self.section(section, layers[name])
                except ValidationError as error:
                    raise ValueError(
                        f"{path}.components.{name}.{section}: {first_fault(error)}"
                    ) from None
            for channel in part.channels:
                other = first.setdefault(channel, name)
                theirs = self.indicators.overridden_by(parts[other].indicators)
                if theirs != self.indicators.overridden_by(part.indicators):
                    raise ValueError(
                        f"{path}: {other} and {name} share the channel {channel}, so give them "
                        "the same indicators section"
                    )
