"""What a look into a file finds out for the draft of its source."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from cm_core.config.units import UNKNOWN, Unit

UNIT_QUESTION = "the unit of the samples: g, mg, m/s2, or V or mV with a sensitivity"
RATE_QUESTION = "samples a second; the files do not state it"


@dataclass
class Survey:
    """`keys` are settled. `guesses` and `open_keys` hold YAML, and a question for the user."""

    kind: str = "waveforms"
    keys: dict[str, object] = field(default_factory=dict)
    guesses: dict[str, tuple[str, str]] = field(default_factory=dict)
    open_keys: dict[str, tuple[str, str]] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    turbines: list[str] = field(default_factory=list)
    channels: dict[str, int | str] = field(default_factory=dict)
    seen: str = ""
    has_time: bool = True
    has_zone: bool = False

    def ask_about(self, unit: Unit | None) -> None:
        """Ask what a unit means, if it is not known."""
        if unit and unit.quantity == UNKNOWN:
            question = f"the unit that the files mean by {unit.text}"
            self.open_keys["unit_spellings"] = (mapping({unit.text: "…"}), question)


def scalar(value: object) -> str:
    """A value as YAML, in quotes unless any reader would take it as written."""
    if isinstance(value, dict):
        return mapping(value)
    is_plain = isinstance(value, str) and re.fullmatch(
        r"(?i)(?!(no|yes|on|off|true|false|null)$)[a-z][\w.-]*", str(value)
    )
    return str(value) if is_plain else json.dumps(value, ensure_ascii=False)


def mapping(pairs: Mapping[str, object]) -> str:
    return "{" + ", ".join(f"{scalar(key)}: {scalar(value)}" for key, value in pairs.items()) + "}"
