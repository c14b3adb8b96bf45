"""Bearings of one turbine hear each other."""

import math
from collections.abc import Mapping

from cm_core.config import Component
from cm_core.health.monitor import Monitor
from cm_core.health.state.states import WARNING

# Fault rates this close cannot be told apart, since rolling elements slip.
SAME_RATE = 0.02


def sharing_a_channel(
    monitor: Monitor, siblings: Mapping[str, Monitor], parts: Mapping[str, Component]
) -> list[Monitor]:
    channels = set(parts[monitor.component].channels)
    return [each for name, each in siblings.items() if channels & set(parts[name].channels)]


def culprit_for(
    monitor: Monitor, siblings: Mapping[str, Monitor], parts: Mapping[str, Component]
) -> str | None:
    """The component on the same channels whose named fault explains what this one sees."""
    if monitor.fault:
        return None
    channels = set(parts[monitor.component].channels)
    for name, sibling in siblings.items():
        if sibling.fault and channels <= set(parts[name].channels):
            return name
    return None


def echo_remark(
    monitor: Monitor, siblings: Mapping[str, Monitor], parts: Mapping[str, Component]
) -> str | None:
    """Says if the named fault may be a neighbour's. The state stands, as both may be hurt."""
    rate = _fault_rate(monitor, parts)
    alike = [
        sibling
        for sibling in siblings.values()
        if sibling.vote.fault and sibling.latch.level >= WARNING and sibling is not monitor
        if math.isclose(_fault_rate(sibling, parts), rate, rel_tol=SAME_RATE)
    ]
    source = min([monitor, *alike], key=_seniority)
    if source is monitor:
        return None
    return f"This may be an echo of {source.component}, which showed the same fault rate first."


def _fault_rate(monitor: Monitor, parts: Mapping[str, Component]) -> float:
    part = parts[monitor.component]
    orders = part.bearing.fault_orders() if part.bearing else {}
    return part.speed_ratio * next(
        (order for fault, order in orders.items() if fault == monitor.vote.fault), math.nan
    )


def _seniority(monitor: Monitor) -> float:
    episode = monitor.episodes.open.get("damage")
    return episode.opened.timestamp() if episode else math.inf
