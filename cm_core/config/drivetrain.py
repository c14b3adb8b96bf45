"""A turbine's gear stages by their teeth, and the speed of each shaft that follows from them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from cm_core.config.base import Settings
from cm_core.config.text import suggest

Teeth = Annotated[int, Field(ge=4, le=1000)]
# Profile shift lets a ring differ by a few teeth from a sun and two planets.
RING_SLACK = 6


class StageKeys(Settings):
    """Those that a turbine or a change lays over a stage."""

    input: str = ""
    output: str = ""
    teeth: tuple[Teeth, Teeth] | None = None
    """Of the wheel on the input shaft, and of that on the output shaft."""
    sun: Teeth | None = None
    planet: Teeth | None = None
    ring: Teeth | None = None


class DrivetrainKeys(Settings):
    rpm_of: str = ""
    stages: dict[str, StageKeys] = Field(default_factory=dict)


class Stage(StageKeys):
    """A pair of wheels (`teeth`), or a planetary stage whose ring is fixed.

    The `input` of a planetary stage is its carrier, and the `output` its sun.
    """

    input: str
    output: str

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        planetary = (self.sun, self.planet, self.ring)
        if any(planetary) if self.teeth else not all(planetary):
            raise ValueError("give either teeth, as in teeth: [82, 23], or sun, planet and ring")
        if self.sun and self.planet and self.ring:
            fitting = self.sun + 2 * self.planet
            if abs(self.ring - fitting) > RING_SLACK:
                raise ValueError(
                    f"a ring around a sun of {self.sun} teeth and planets of {self.planet} has "
                    f"about {fitting} teeth, not {self.ring}; check the three numbers"
                )
        return self

    @property
    def mesh(self) -> int:
        """Tooth contacts in a turn of the input shaft."""
        return self.teeth[0] if self.teeth else self.ring or 0

    @property
    def ratio(self) -> float:
        """The output shaft's speed over the input shaft's."""
        return self.mesh / self.teeth[1] if self.teeth else 1 + self.mesh / (self.sun or 1)

    @property
    def planet_ratio(self) -> float | None:
        """A planet's speed against its carrier, which its bearing sees, over the carrier's."""
        return self.mesh / self.planet if self.planet else None


class Drivetrain(Settings):
    rpm_of: str
    """The shaft whose speed the sources report."""
    stages: dict[str, Stage] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_connected(self) -> Self:
        ends = {name: (stage.input, stage.output) for name, stage in self.stages.items()}
        named = sorted({shaft for pair in ends.values() for shaft in pair})
        if self.rpm_of not in named:
            hint = suggest(self.rpm_of, named)
            raise ValueError(f"rpm_of: no stage has the shaft {self.rpm_of!r}; {hint}")
        reached = self._speeds()
        if apart := [name for name, pair in ends.items() if pair[0] not in reached]:
            raise ValueError(
                f"stages.{apart[0]}: nothing joins {' and '.join(ends[apart[0]])} to "
                f"{self.rpm_of}; write a shaft's name the same way in each stage"
            )
        if len(named) != len(ends) + 1:
            raise ValueError("the stages form a loop; give each shaft one path to the others")
        return self

    def shafts(self) -> dict[str, float]:
        """Each shaft's speed over the reported rpm, in the order of the stages."""
        speeds = self._speeds()
        return {
            shaft: speeds[shaft]
            for stage in self.stages.values()
            for shaft in (stage.input, stage.output)
        }

    def _speeds(self) -> dict[str, float]:
        speeds = {self.rpm_of: 1.0}
        for stage in [*self.stages.values()] * len(self.stages):
            if stage.input in speeds:
                speeds.setdefault(stage.output, speeds[stage.input] * stage.ratio)
            elif stage.output in speeds:
                speeds[stage.input] = speeds[stage.output] / stage.ratio
        return speeds

    def speed_ratio(self, key: str, name: str) -> float:
        """The speed over the reported rpm of a component at `shaft`, `planet_of` or `gear`.

        A gear stage counts the turns of its output shaft.
        """
        shafts, stages = self.shafts(), self.stages.items()
        kind, places = {
            "shaft": ("shaft", shafts),
            "gear": ("stage", {each: shafts[stage.output] for each, stage in stages}),
            "planet_of": (
                "planetary stage",
                {each: shafts[s.input] * s.planet_ratio for each, s in stages if s.planet_ratio},
            ),
        }[key]
        if name not in places:
            hint = f"; {suggest(name, list(places))}" if places else ""
            raise ValueError(f"{key}: the drivetrain has no {kind} {name!r}{hint}")
        return places[name]
