"""The `tags` of a tall table: what each of a historian's tags measures, and where."""

from pydantic import field_validator

from cm_core.config.base import Settings
from cm_core.config.patterns import PathPattern
from cm_core.config.units import parse_unit


class Tag(Settings):
    """The quantity alone may stand for the whole entry."""

    quantity: str
    """`rpm`, `power`, an indicator, or one of the source's `trends`."""
    turbine: str | None = None
    channel: str | None = None
    unit: str | None = None

    @field_validator("unit")
    @classmethod
    def _is_known(cls, unit: str | None) -> str | None:
        if unit is not None and parse_unit(unit) is None:
            raise ValueError(f"{unit!r} is no known unit; write g, m/s2, mm/s, rad/s or MW")
        return unit


def tag_pattern(written: str) -> PathPattern:
    """A tag may hold `{turbine}`, `{channel}` and `*`, which here stands for slashes too."""
    pattern = PathPattern.of_name(written.replace("*", "**").replace("**/", "***/"))
    if pattern.fields - {"turbine", "channel"}:
        raise ValueError(f"{written}: a tag may hold {{turbine}}, {{channel}} and *")
    return pattern
