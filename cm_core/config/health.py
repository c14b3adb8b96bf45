"""How baselines are learned and when a state is raised. Periods count snapshots."""

from typing import Annotated, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    field_validator,
    model_validator,
)

from cm_core.config.base import Settings


class BaselineKeys(Settings):
    """A `baseline` section, which may be laid over another."""

    learning_snapshots: int = Field(40, ge=5)
    """Usable snapshots before a component has a baseline of its own."""
    training_snapshots: int = Field(240, ge=20)
    """The most that a baseline is fitted to."""
    quarantine_snapshots: int = Field(10, ge=0)
    """Quiet snapshots that must follow a snapshot before it is learned."""


class BaselineSettings(BaselineKeys):
    @model_validator(mode="after")
    def _learning_fits(self) -> Self:
        if self.learning_snapshots > self.training_snapshots:
            raise ValueError("training_snapshots must be at least learning_snapshots")
        return self


class Conditions(Settings):
    """The `conditions` section: when a snapshot says nothing about the bearings."""

    parked_below_rpm: NonNegativeFloat = 0.5
    """In the reported rpm. A fifth of a component's usual speed also counts as parked."""
    max_speed_variation: PositiveFloat = 0.2
    """The range of the speed during a recording, over its mean, beyond which it is a transient."""


class AlarmKeys(Settings):
    """An `alarms` section, which may be laid over another."""

    persistence_snapshots: int = Field(3, ge=1)
    """Snapshots that must reach a level, with at most one below it among them."""
    clearing_snapshots: int = Field(60, ge=1)
    """Quiet snapshots in a row that close a damage alarm. Faults heal for a while."""
    warning_ratio: float = Field(1.0, gt=0)
    """Novelty over its threshold for `warning`."""
    watch_ratio: float = Field(0.7, gt=0)
    alarm_ratio: float = Field(3.0, gt=0)
    silence_days: PositiveFloat | None = None
    """Time without a snapshot that raises `no_data`. By default, four usual intervals."""


class AlarmSettings(AlarmKeys):
    @model_validator(mode="after")
    def _levels_rise(self) -> Self:
        if not self.watch_ratio <= self.warning_ratio <= self.alarm_ratio:
            raise ValueError(
                "watch_ratio, warning_ratio and alarm_ratio must not fall in turn, but are "
                f"{self.watch_ratio:g}, {self.warning_ratio:g} and {self.alarm_ratio:g}"
            )
        return self


Boundaries = tuple[PositiveFloat, PositiveFloat]


class Zones(Settings):
    """Level limits, each as the boundaries B/C and C/D. Fields are named as their indicators."""

    velocity_rms: Boundaries | None = None
    acceleration_2khz_rms: Boundaries | None = None
    acceleration_5khz_rms: Boundaries | None = None
    rms: Boundaries | None = None

    @field_validator("*")
    @classmethod
    def _rise(cls, limits: Boundaries | None) -> Boundaries | None:
        if limits and limits[0] >= limits[1]:
            raise ValueError("give the lower boundary, B/C, first")
        return limits


# As two public implementations give them for VDI 3834-1; not checked against the standard.
ZONE_PRESETS = {
    "main_bearing": Zones(velocity_rms=(2.0, 3.2)),
    "gearbox": Zones(velocity_rms=(3.5, 5.6), acceleration_2khz_rms=(7.5, 12)),
    "generator": Zones(velocity_rms=(6, 10), acceleration_5khz_rms=(10, 16)),
}


def _preset(zones: object) -> object:
    if isinstance(zones, str) and zones not in ZONE_PRESETS:
        raise ValueError(f"write one of {', '.join(ZONE_PRESETS)}, or give the limits")
    return ZONE_PRESETS[zones] if isinstance(zones, str) else zones


ZonesKey = Annotated[Zones, BeforeValidator(_preset)]
