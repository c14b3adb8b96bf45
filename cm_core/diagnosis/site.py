"""What is known of a bearing and of the machine around it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from cm_core.config.turbines import TurbineType
from cm_core.diagnosis.kinds import LINE_KINDS, LineKind, fault_orders
from cm_core.drivetrain.orders import Gearing


@dataclass(frozen=True)
class BearingSite:
    """Every order counts the revolutions of this bearing's own shaft."""

    orders: Mapping[str, float]
    speed_ratio: float = 1.0
    """This shaft's speed over the reported one."""
    gearing: Gearing = field(default_factory=Gearing)
    carrier: float | None = None
    """For a planet bearing, the order at which its carrier takes it past the sensor."""
    neighbours: Mapping[str, float] = field(default_factory=dict)
    """The fault orders of the drivetrain's other bearings, as in `the cage of main_bearing`."""

    @classmethod
    def of(cls, kind: TurbineType, component: str) -> Self:
        part, drivetrain = kind.components[component], kind.drivetrain
        if drivetrain is None:
            return cls(fault_orders(part), part.speed_ratio)
        gearing = Gearing.of(drivetrain).seen_from(part.speed_ratio)
        neighbours = {
            f"the {fault.replace('_', ' ')} of {name}": order * other.speed_ratio / part.speed_ratio
            for name, other in kind.components.items()
            for fault, order in fault_orders(other).items()
            if name != component
        }
        carrier = (
            gearing.shafts[drivetrain.stages[part.planet_of].input] if part.planet_of else None
        )
        return cls(fault_orders(part), part.speed_ratio, gearing, carrier, neighbours)

    def sidebands(self, fault: str) -> float | None:
        """The spacing of a fault's nearest sidebands, if it has any."""
        return self.carrier or LINE_KINDS.get(fault, LineKind()).sidebands(self.orders)
