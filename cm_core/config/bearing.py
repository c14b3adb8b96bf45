"""A bearing's geometry, and the fault orders that follow from it."""

import math
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from cm_core.config.base import Settings

Fault = Literal["outer_race", "inner_race", "rolling_element", "cage"]


class Bearing(Settings):
    """Either the geometry or `orders`, which are fault rates in multiples of the shaft's."""

    rolling_elements: int | None = Field(None, ge=3)
    element_diameter_mm: PositiveFloat | None = None
    pitch_diameter_mm: PositiveFloat | None = None
    contact_angle_deg: float = Field(0.0, ge=0, le=90)
    orders: dict[Fault, PositiveFloat] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        geometry = ("rolling_elements", "element_diameter_mm", "pitch_diameter_mm")
        missing = [key for key in geometry if getattr(self, key) is None]
        if self.orders and len(missing) < len(geometry):
            raise ValueError("give either the geometry or orders, not both")
        if missing and not self.orders:
            raise ValueError(f"add {', '.join(missing)}, or give orders instead of the geometry")
        if not missing and self._diameter_ratio() >= 1:
            raise ValueError("element_diameter_mm must be smaller than pitch_diameter_mm")
        return self

    def fault_orders(self, outer_ring_turns: bool = False) -> dict[str, float]:
        """Impacts per revolution of one ring against the other.

        A damaged element strikes both races, so its order is twice its spin. The cage is timed
        against the ring that stands still, which in a planet is the inner one.
        """
        if self.rolling_elements is None:
            return {str(part): order for part, order in self.orders.items()}
        ratio = self._diameter_ratio()
        projected = ratio * math.cos(math.radians(self.contact_angle_deg))
        return {
            "outer_race": self.rolling_elements * (1 - projected) / 2,
            "inner_race": self.rolling_elements * (1 + projected) / 2,
            "rolling_element": (1 - projected**2) / ratio,
            "cage": (1 + projected if outer_ring_turns else 1 - projected) / 2,
        }

    def _diameter_ratio(self) -> float:
        return (self.element_diameter_mm or math.nan) / (self.pitch_diameter_mm or math.nan)
