"""The kinds of fault line. To add one, define a `LineKind` and give it a line in `LINE_KINDS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from cm_core.config import Component


@dataclass(frozen=True)
class LineKind:
    order: Callable[[Component], float | None] = lambda component: None
    """Impacts per revolution, for a kind whose order the component's `bearing` does not give."""
    sidebands: Callable[[Mapping[str, float]], float | None] = lambda orders: None
    """From the component's fault orders, the order at which the damage passes the load zone."""
    also_made_by: str | None = None
    """Other damage that makes these lines too. Such a kind is named last, and needs more."""
    has_half_orders: bool = False
    """Whether every second strike differs, as a rolling element's two in one spin do."""


LINE_KINDS: dict[str, LineKind] = {
    "outer_race": LineKind(),
    "inner_race": LineKind(sidebands=lambda orders: 1.0),
    "rolling_element": LineKind(sidebands=lambda orders: orders.get("cage"), has_half_orders=True),
    "cage": LineKind(also_made_by="a damaged rolling element"),
}


def fault_orders(component: Component) -> dict[str, float]:
    """The lines that a component can make, in impacts per revolution of its shaft."""
    own = {name: order for name, kind in LINE_KINDS.items() if (order := kind.order(component))}
    bearing, in_planet = component.bearing, bool(component.planet_of)
    return (bearing.fault_orders(outer_ring_turns=in_planet) if bearing else {}) | own
