"""A turbine's drivetrain as rows of shafts and stages, each with the components that sit there."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from cm_core.config import Fleet
from cm_core.report.words import Look


@dataclass(frozen=True)
class Marker:
    component: str
    look: Look
    page: str


@dataclass(frozen=True)
class Link:
    """A shaft or a stage."""

    kind: Literal["shaft", "parallel", "planetary"]
    name: str
    bearings: tuple[Marker, ...]
    """On the shaft, or in the stage's planets."""
    gears: tuple[Marker, ...] = ()
    teeth: tuple[int, ...] = ()


def drawing(fleet: Fleet, turbine: str, markers: Mapping[str, Marker]) -> list[list[Link]]:
    """A row follows the stages for as long as each drives the next. A branch starts another."""
    drivetrain, parts = fleet.drivetrain(turbine), fleet.components(turbine)

    def placed(key: str, place: str) -> tuple[Marker, ...]:
        return tuple(markers[name] for name, part in parts.items() if getattr(part, key) == place)

    rows: list[list[Link]] = []
    for name, stage in drivetrain.stages.items() if drivetrain else ():
        if not rows or rows[-1][-1].name != stage.input:
            rows.append([Link("shaft", stage.input, placed("shaft", stage.input))])
        teeth = stage.teeth or tuple(filter(None, (stage.sun, stage.planet, stage.ring)))
        kind: Literal["parallel", "planetary"] = "parallel" if stage.teeth else "planetary"
        rows[-1].append(Link(kind, name, placed("planet_of", name), placed("gear", name), teeth))
        rows[-1].append(Link("shaft", stage.output, placed("shaft", stage.output)))
    return rows
