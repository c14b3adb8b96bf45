"""Turbines and components, by names that may be spelled as loosely as in the events file."""

from collections.abc import Collection

from cm_core.config import Fleet
from cm_core.config.text import match_name, suggest
from cm_core.errors import NotFoundError


def find_component(fleet: Fleet, turbine: str, component: str) -> tuple[str, str]:
    """Both names as the fleet file has them."""
    turbine = find_turbine(fleet, turbine)
    return turbine, _known(component, fleet.components(turbine), f"component of {turbine}")


def find_turbine(fleet: Fleet, turbine: str) -> str:
    return _known(turbine, fleet.turbines, "turbine of this fleet")


def _known(written: str, names: Collection[str], what: str) -> str:
    if name := match_name(written, names):
        return name
    raise NotFoundError(f"{written!r} is no {what}; {suggest(written, names)}")
