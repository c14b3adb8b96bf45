"""The fleet file as validated, frozen models."""

import math
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PositiveFloat, field_validator, model_validator

from cm_core.config.base import Settings
from cm_core.config.bearing import Bearing
from cm_core.config.drivetrain import Drivetrain
from cm_core.config.event_log import EventsKey
from cm_core.config.health import ZONE_PRESETS, AlarmSettings, BaselineSettings, Conditions, Zones
from cm_core.config.indicators import IndicatorSettings
from cm_core.config.life import Day, LifeSettings
from cm_core.config.notifications import Notifications
from cm_core.config.retention import Retention
from cm_core.config.schedule import Schedule
from cm_core.config.source_values import DateOrder, ZoneName
from cm_core.config.sources import Limits, Source
from cm_core.config.zones import zone_for_showing


def _absent() -> Any:
    """An optional key that leaves the digest of a fleet file without it as it is."""
    return Field(None, exclude_if=lambda value: value is None)


class Component(Settings):
    """A monitored part of a turbine, seen through one or more channels."""

    channels: tuple[str, ...] = Field(min_length=1)
    speed_ratio: PositiveFloat = 1.0
    """This shaft's speed over the reported rpm. A place in the drivetrain sets it."""
    shaft: str | None = _absent()
    """The shaft of the drivetrain that this bearing carries."""
    planet_of: str | None = _absent()
    """The planetary stage in whose planets this bearing sits."""
    gear: str | None = _absent()
    """The stage whose gears this component is, in place of a bearing."""
    bearing: Bearing | None = None
    part: str | None = _absent()
    """The spare that replaces it. The plan sums the expected failures by this name."""
    indicators: IndicatorSettings | None = None
    classifier: str | None = None
    zones: Zones | None = None
    life: LifeSettings | None = None

    @field_validator("channels")
    @classmethod
    def _differ(cls, channels: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(channels)) < len(channels):
            raise ValueError("a channel is listed twice")
        return channels

    @field_validator("zones", mode="before")
    @classmethod
    def _preset(cls, zones: object) -> object:
        if isinstance(zones, str) and zones not in ZONE_PRESETS:
            raise ValueError(f"write one of {', '.join(ZONE_PRESETS)}, or give the limits")
        return ZONE_PRESETS[zones] if isinstance(zones, str) else zones


class TurbineType(Settings):
    drivetrain: Drivetrain | None = _absent()
    components: dict[str, Component] = Field(min_length=1)

    @model_validator(mode="after")
    def _places_give_speeds(self) -> Self:
        for name, part in self.components.items():
            try:
                self.components[name] = self._placed(part)
            except ValueError as error:
                raise ValueError(f"components.{name}: {error}") from None
        return self

    def _placed(self, part: Component) -> Component:
        keys = [key for key in ("shaft", "planet_of", "gear") if getattr(part, key) is not None]
        if not keys:
            return part
        if len(keys) > 1:
            raise ValueError(f"give either {keys[0]} or {keys[1]}, not both")
        if part.gear and part.bearing:
            raise ValueError("a gear has no bearing; make the bearing a component of its own")
        if self.drivetrain is None:
            raise ValueError(f"{keys[0]} needs a drivetrain in this turbine type; add one")
        ratio = self.drivetrain.speed_ratio(keys[0], getattr(part, keys[0]))
        stated = "speed_ratio" in part.model_fields_set
        if stated and not math.isclose(part.speed_ratio, ratio, rel_tol=0.005):
            raise ValueError(
                f"the teeth give a speed_ratio of {ratio:.5g}, not {part.speed_ratio:g}; "
                "remove speed_ratio, or mend the teeth"
            )
        return part.model_copy(update={"speed_ratio": ratio})


class TurbineEntry(Settings):
    type: str
    commissioned: Day | None = _absent()
    """The day from which the age of its first components counts."""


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

    def components(self, turbine: str) -> dict[str, Component]:
        return self.turbine_types[self.turbines[turbine].type].components

    def drivetrain(self, turbine: str) -> Drivetrain | None:
        return self.turbine_types[self.turbines[turbine].type].drivetrain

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
    def _shared_channels_agree(self) -> Self:
        for type_name, kind in self.turbine_types.items():
            first: dict[str, str] = {}
            for name, part in kind.components.items():
                for channel in part.channels:
                    other = first.setdefault(channel, name)
                    theirs = self.indicators.overridden_by(kind.components[other].indicators)
                    if theirs != self.indicators.overridden_by(part.indicators):
                        raise ValueError(
                            f"turbine_types.{type_name}: {other} and {name} share the channel "
                            f"{channel}, so give them the same indicators section"
                        )
        return self
