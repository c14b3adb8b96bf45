"""Turbine types and turbines: what is monitored, and what one turbine has that its type has not."""

import math
from contextlib import suppress
from datetime import datetime
from typing import Any, Self

from pydantic import Field, PositiveFloat, ValidationError, field_validator, model_validator

from cm_core.config.base import Settings, first_fault
from cm_core.config.bearing import Bearing
from cm_core.config.drivetrain import Drivetrain, DrivetrainKeys
from cm_core.config.health import AlarmKeys, BaselineKeys, Conditions, ZonesKey
from cm_core.config.indicators import IndicatorSettings
from cm_core.config.life import Day, LifeSettings
from cm_core.config.text import suggest

PLACES = ("shaft", "planet_of", "gear")


def _absent() -> Any:
    """An optional key that leaves the digest of a fleet file without it as it is."""
    return Field(None, exclude_if=lambda value: value is None)


class ComponentChange(Settings):
    """The keys of a component that may change at a date."""

    speed_ratio: PositiveFloat = 1.0
    """This shaft's speed over the reported rpm. A place in the drivetrain sets it."""
    shaft: str | None = _absent()
    """The shaft of the drivetrain that this bearing carries."""
    planet_of: str | None = _absent()
    """The planetary stage in whose planets this bearing sits."""
    bearing: Bearing | None = None
    part: str | None = _absent()
    """The spare that replaces it. The plan sums the expected failures by this name."""
    access: str | None = _absent()
    """What a replacement needs, such as a crane. The plan groups the visits that need the same."""
    alarms: AlarmKeys | None = _absent()
    baseline: BaselineKeys | None = _absent()
    conditions: Conditions | None = _absent()
    life: LifeSettings | None = None
    zones: ZonesKey | None = None


class ComponentKeys(ComponentChange):
    """With those that say what is measured, and so hold for all of a turbine's history."""

    channels: tuple[str, ...] = Field((), min_length=1)
    gear: str | None = _absent()
    """The stage whose gears this component is, in place of a bearing."""
    indicators: IndicatorSettings | None = None
    classifier: str | None = None

    @field_validator("channels")
    @classmethod
    def _differ(cls, channels: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(channels)) < len(channels):
            raise ValueError("a channel is listed twice")
        return channels


class Component(ComponentKeys):
    """A monitored part of a turbine, seen through one or more channels.

    Its sections hold only what was written for it. `resolved` gives the settings in force.
    """

    channels: tuple[str, ...] = Field(min_length=1)


class TurbineType(Settings):
    drivetrain: Drivetrain | None = _absent()
    components: dict[str, Component] = Field(min_length=1)

    @model_validator(mode="after")
    def _places_give_speeds(self) -> Self:
        for name, part in self.components.items():
            try:
                self.components[name] = self._placed(part)
            except ValueError as error:
                raise ValueError(f"components.{name}: {error}") from None
        return self

    def _placed(self, part: Component) -> Component:
        keys = [key for key in PLACES if getattr(part, key) is not None]
        if not keys:
            return part
        if len(keys) > 1:
            raise ValueError(f"give either {keys[0]} or {keys[1]}, not both")
        if part.gear and part.bearing:
            raise ValueError("a gear has no bearing; make the bearing a component of its own")
        if self.drivetrain is None:
            raise ValueError(f"{keys[0]} needs a drivetrain in this turbine type; add one")
        ratio = self.drivetrain.speed_ratio(keys[0], getattr(part, keys[0]))
        stated = "speed_ratio" in part.model_fields_set
        if stated and not math.isclose(part.speed_ratio, ratio, rel_tol=0.005):
            raise ValueError(
                f"the teeth give a speed_ratio of {ratio:.5g}, not {part.speed_ratio:g}; "
                "remove speed_ratio, or mend the teeth"
            )
        return part.model_copy(update={"speed_ratio": ratio})


class Fitting(Settings):
    """What is laid over a turbine's type."""

    drivetrain: DrivetrainKeys | None = _absent()
    components: dict[str, ComponentChange] = Field(default_factory=dict)

    def laid_over(self, kind: TurbineType) -> TurbineType:
        """The hardware that results. Raises ValueError with the key and the cure."""
        for name in self.components.keys() - kind.components.keys():
            hint = suggest(name, kind.components)
            raise ValueError(f"components: its type has no component {name!r}; {hint}")
        parts = {}
        for name, part in kind.components.items():
            keys, own = part.written(), self.components.get(name, ComponentChange()).written()
            if any(map((keys | own).get, PLACES)):
                keys.pop("speed_ratio", None)  # The teeth give it anew.
            if any(map(own.get, PLACES)):
                keys |= dict.fromkeys(PLACES)
            parts[name] = keys | own
        try:
            return TurbineType(drivetrain=self._drivetrain(kind.drivetrain), components=parts)
        except ValidationError as error:
            raise ValueError(first_fault(error)) from None

    def _drivetrain(self, old: Drivetrain | None) -> Any:
        """A whole drivetrain may take the place of the old, and some stages are laid over it."""
        if self.drivetrain is None:
            return old
        own = self.drivetrain.model_dump(exclude_unset=True)
        if old is None:
            return own
        stages = {name: stage.written() for name, stage in old.stages.items()}
        for name, stage in own.get("stages", {}).items():
            stages[name] = stages.get(name, {}) | stage
        merged = old.written() | own | {"stages": stages}
        for keys in (merged, own):
            with suppress(ValidationError):
                return Drivetrain.model_validate(keys)
        return merged


class DatedChange(Fitting):
    """What was fitted or set, and from when on."""

    since: datetime

    @field_validator("since", mode="before")
    @classmethod
    def _is_a_time(cls, since: object) -> object:
        with suppress(ValueError):
            return datetime.fromisoformat(str(since))
        raise ValueError(f"write a time such as 2025-03-21T06:00 or 2025-03-21, not {since!r}")


class TurbineEntry(Fitting):
    type: str
    commissioned: Day | None = _absent()
    """The day from which the age of its first components counts."""
    components: dict[str, ComponentKeys] = Field(default_factory=dict)  # type: ignore[assignment]
    changes: tuple[DatedChange, ...] = ()
