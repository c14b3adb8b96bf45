"""The fleet file, resolved into the settings of each component at each time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from cm_core.config.drivetrain import Drivetrain
from cm_core.config.fleet import BEFORE_CHANGES, SECTIONS, Fleet
from cm_core.config.health import AlarmSettings, BaselineSettings, Conditions, Zones
from cm_core.config.life import LifeSettings
from cm_core.config.sources import declared_trends
from cm_core.config.turbines import PLACES, Component

HARDWARE_KEYS = ("bearing", "part", "speed_ratio", *PLACES)


@dataclass(frozen=True)
class ComponentSettings:
    """All that `health` is told of one turbine's component."""

    component: Component
    drivetrain: Drivetrain | None
    commissioned: date | None
    trends: Mapping[str, str]
    """The role of each vendor's indicator that its channels may give."""
    retrain: str
    timezone: ZoneInfo
    alarms: AlarmSettings
    baseline: BaselineSettings
    conditions: Conditions
    life: LifeSettings
    zones: Zones

    @property
    def hardware(self) -> tuple[Any, ...]:
        """Sisters are compared only where this is the same."""
        return self.drivetrain, *(getattr(self.component, key) for key in HARDWARE_KEYS)


class InForce(NamedTuple):
    key: str
    value: Any
    origin: str
    """`default`, `fleet`, or a place in the fleet file."""


TurbineSettings = Mapping[str, ComponentSettings]


def settings_of(fleet: Fleet, turbine: str, time: datetime | None = None) -> TurbineSettings:
    """Those of each component at a time, or now."""
    kind = fleet.hardware(turbine, time)
    return {
        name: ComponentSettings(
            part,
            kind.drivetrain,
            fleet.turbines[turbine].commissioned,
            declared_trends(s for s in fleet.sources if s.channel in (None, *part.channels)),
            fleet.schedule.retrain,
            fleet.zone,
            **{each: fleet.section(each, fleet.layers(turbine, name, time)) for each in SECTIONS},
        )
        for name, part in sorted(kind.components.items())
    }


def timeline(fleet: Fleet, turbine: str) -> dict[datetime, TurbineSettings]:
    """A turbine's settings, by the time from which they hold."""
    times = [BEFORE_CHANGES, *(since for since, _ in fleet.changes(turbine))]
    return {time: settings_of(fleet, turbine, time) for time in times}


def in_force(
    fleet: Fleet, turbine: str, component: str, time: datetime | None = None
) -> Iterator[InForce]:
    """Each of a component's settings at a time, or now, and where it comes from."""
    layers = fleet.layers(turbine, component, time)
    for section in SECTIONS:
        given = fleet.given_keys(section, layers)
        for key, value in fleet.section(section, layers):
            if key in given or key in fleet.given_keys(section, {}) or value is not None:
                yield InForce(f"{section}.{key}", *given.get(key, (value, "default")))
    origins = {key: path for path, layer in layers.items() for key in layer.written()}
    part = fleet.hardware(turbine, time).components[component]
    for key in HARDWARE_KEYS:
        is_derived = key == "speed_ratio" and any(getattr(part, place) for place in PLACES)
        if key in origins and not is_derived and getattr(part, key):
            yield InForce(key, getattr(part, key), origins[key])
    for path, fitting in fleet.fittings(turbine, time).items():
        if fitting.drivetrain:
            yield InForce("drivetrain", fitting.drivetrain, path)


def summary_hours(fleet: Fleet, turbine: str, channel: str) -> float | None:
    """The `summarise_hours` of the source that gives this channel's trend values.

    A source that names the channel or the turbine comes before one that may give any.
    """
    feeding = [
        ((each.channel is not None, each.turbine is not None), each.summarise_hours)
        for each in fleet.sources
        if each.kind == "indicators"
        if each.turbine in (None, turbine) and each.channel in (None, channel)
    ]
    closest = max((named for named, _ in feeding), default=None)
    return next((hours for named, hours in feeding if hours and named == closest), None)
