"""What every section of a settings file has in common."""

import hashlib
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError


class Settings(BaseModel):
    """A frozen section that refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    def digest(self) -> str:
        """A short text that changes whenever a value does."""
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()[:16]

    def written(self) -> dict[str, Any]:
        """The keys that were given, and not left to their defaults."""
        return {key: value for key, value in self if key in self.model_fields_set}


def first_fault(error: ValidationError) -> str:
    """For settings that were put together from several places, and so have no line."""
    fault = error.errors()[0]
    place, reason = ".".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, ")
    reason = "this key is required; add it" if fault["type"] == "missing" else reason
    return f"{place}: {reason}" if place else reason
