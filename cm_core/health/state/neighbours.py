"""Bearings of one turbine hear each other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from cm_core.config import Component
from cm_core.diagnosis.kinds import fault_orders
from cm_core.health.reasons import Remark
from cm_core.health.state import constants
from cm_core.health.state.monitor import Monitor
from cm_core.health.state.states import WARNING


@dataclass(frozen=True)
class Neighbours:
    """One component among all those of its turbine."""

    own: Monitor
    monitors: Mapping[str, Monitor]
    parts: Mapping[str, Component]

    def sharing_a_channel(self) -> list[Monitor]:
        channels = self._channels(self.own)
        return [each for each in self.monitors.values() if channels & self._channels(each)]

    def source_bearing(self) -> str | None:
        """The component on the same channels whose own damage explains what this one sees."""
        named = () if self._is_placed(self.own) else filter(self._is_placed, self.monitors.values())
        explaining = (each for each in named if self._channels(self.own) <= self._channels(each))
        return next((each.component for each in explaining), None)

    def echo(self) -> Remark | None:
        """Says if the named fault may be a neighbour's. The state stands, as both may be hurt."""
        rate = self._fault_rate(self.own)
        alike = [
            each
            for each in self.monitors.values()
            if each.latch.level >= WARNING
            if math.isclose(self._fault_rate(each), rate, rel_tol=constants.SAME_RATE)
        ]
        first = min([self.own, *alike], key=_warned_since)
        return None if first is self.own else Remark("echo", first.component)

    def _is_placed(self, monitor: Monitor) -> bool:
        """A bearing's damage is its own if a fault is named, and a gear's once it warns."""
        is_gear = self.parts[monitor.component].gear
        return bool(monitor.fault or (is_gear and monitor.latch.level >= WARNING))

    def _channels(self, monitor: Monitor) -> set[str]:
        return set(self.parts[monitor.component].channels)

    def _fault_rate(self, monitor: Monitor) -> float:
        part = self.parts[monitor.component]
        return part.speed_ratio * fault_orders(part).get(monitor.vote.fault or "", math.nan)


def _warned_since(monitor: Monitor) -> float:
    episode = monitor.episodes.open.get("damage")
    return episode.opened.timestamp() if episode else math.inf
