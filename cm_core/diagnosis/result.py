"""A diagnosis, and the lines that it rests on."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from pydantic import TypeAdapter


@dataclass(frozen=True)
class EnvelopeLine:
    """A line of the envelope spectrum. Its strength is its height over the floor around it."""

    harmonic: int
    sideband: int
    """0 for the harmonic itself; ±1 beside it, by the shaft's rate or by the cage's."""
    order: float
    frequency_hz: float
    strength: float


@dataclass(frozen=True)
class Comb:
    """One part's comb, in the band that shows it best."""

    candidate: str
    band_hz: tuple[float, float]
    order: float
    strength: float
    lines: tuple[EnvelopeLine, ...]
    order_tracked: bool = False

    def __str__(self) -> str:
        part = self.candidate.replace("_", " ")
        return f"the {part}'s lines ({self.strength:.1f} times the floor)"


@dataclass(frozen=True)
class Diagnosis:
    fault: str | None
    reason: str
    """A sentence on why this part was named, or why none was."""
    strengths: dict[str, float] = field(default_factory=dict)
    """Each comb that the recording can resolve, over the floor: at least 1, and 1–3 for noise."""
    evidence: Comb | None = None
    """The named part's comb, or else the strongest."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values that JSON can hold."""
        return asdict(self)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Diagnosis":
        return TypeAdapter(cls).validate_python(values)
