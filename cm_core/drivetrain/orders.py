"""The orders that a sound drivetrain makes: its shafts and its meshes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

from cm_core.config.drivetrain import Drivetrain

# A sideband, or a shaft's harmonic, is a line of its own if it is this many bins from the next.
SIDEBAND_BINS = 3
# Fewer turns of a wheel than this make no synchronous average.
LEAST_TURNS = 4


@dataclass(frozen=True)
class Mesh:
    order: float
    wheels: tuple[float, ...] = ()
    """The order at which one tooth of each wheel comes round, and so the spacing of its
    sidebands. Empty if the teeth are not known."""


@dataclass(frozen=True)
class Gearing:
    """Shafts and meshes by name, in multiples of one shaft's speed."""

    shafts: Mapping[str, float] = field(default_factory=dict)
    meshes: Mapping[str, Mesh] = field(default_factory=dict)

    @classmethod
    def of(cls, drivetrain: Drivetrain | None) -> Self:
        """In multiples of the reported speed."""
        if drivetrain is None:
            return cls()
        shafts, meshes = drivetrain.shafts(), {}
        for name, stage in drivetrain.stages.items():
            order = shafts[stage.input] * stage.mesh
            wheels = stage.teeth or (stage.ring, stage.planet, stage.sun)
            meshes[name] = Mesh(order, tuple(order / teeth for teeth in wheels if teeth))
        return cls(shafts, meshes)

    @classmethod
    def of_meshes(cls, orders: Iterable[float]) -> Self:
        """One shaft, and meshes whose teeth are not known."""
        orders = list(orders)
        if not all(0 < order < math.inf for order in orders):
            raise ValueError(f"mesh orders are numbers above 0, not {orders}")
        meshes = {f"order {order:g}": Mesh(order) for order in orders}
        return cls({"shaft": 1.0}, meshes) if meshes else cls()

    def seen_from(self, ratio: float) -> "Gearing":
        """In multiples of a shaft that turns `ratio` times as fast."""
        return Gearing(
            {name: order / ratio for name, order in self.shafts.items()},
            {
                name: Mesh(mesh.order / ratio, tuple(wheel / ratio for wheel in mesh.wheels))
                for name, mesh in self.meshes.items()
            },
        )
