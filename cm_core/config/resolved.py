"""The fleet file, resolved into the settings of each component."""

from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from cm_core.config.fleet import Component, Fleet
from cm_core.config.health import AlarmSettings, BaselineSettings, Conditions
from cm_core.config.life import LifeSettings
from cm_core.config.sources import declared_trends


@dataclass(frozen=True)
class ComponentSettings:
    """All that `health` is told of one turbine's component."""

    component: Component
    alarms: AlarmSettings
    baseline: BaselineSettings
    conditions: Conditions
    life: LifeSettings
    trends: Mapping[str, str]
    """The role of each vendor's indicator that its channels may give."""
    retrain: str
    timezone: ZoneInfo


def settings_of(fleet: Fleet, turbine: str) -> dict[str, ComponentSettings]:
    return {
        name: ComponentSettings(
            part,
            fleet.alarms,
            fleet.baseline,
            fleet.conditions,
            part.life or fleet.life,
            declared_trends(s for s in fleet.sources if s.channel in (None, *part.channels)),
            fleet.schedule.retrain,
            fleet.zone,
        )
        for name, part in sorted(fleet.components(turbine).items())
    }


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
