"""The factor from a table's numbers to rpm, to kW, or to an indicator's unit in the registry."""

import math

from cm_core.config.sources import Source
from cm_core.config.units import Unit, parse_unit
from cm_core.indicators import INDICATORS
from cm_core.readers.metadata.facts import power_factor, rpm_factor
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.stated_units import understood

OPERATING = {"rpm": "rpm_column", "power_kw": "power_column"}
"""The quantities that are no indicators, and the keys that name their columns."""


def target_unit(name: str) -> Unit | None:
    """The unit in which a quantity is kept, or that of its root. None if it is taken as given."""
    if name in OPERATING:
        return parse_unit("rpm" if name == "rpm" else "kW")
    indicator = INDICATORS.get(name)
    if indicator is None:
        return None
    return parse_unit(indicator.unit if indicator.amplitude_power < 2 else "m/s2")


def is_level(name: str) -> bool:
    return name in INDICATORS and INDICATORS[name].amplitude_power > 0


def declared_unit(name: str, own: str | None, source: Source) -> Unit | None:
    """The source's `unit` is that of its accelerations."""
    target = target_unit(name)
    shared = source.unit if target and target.quantity == "acceleration" else None
    return parse_unit(own or shared or "")


def factor_of(name: str, of: str, stated: Unit | None, own: str | None, source: Source) -> float:
    """`of` is the heading or the tag, with a unit `stated` in the file and its `own` key."""
    if (target := target_unit(name)) is None:
        return 1.0
    key = "tags" if source.is_tall else OPERATING.get(name, "indicators")
    declared = declared_unit(name, own, source)
    unit = understood(stated, source.unit_spellings, of) or declared
    if unit is None and is_level(name):
        cause = f"no unit: the file does not state one for {of}"
        if target.quantity == "acceleration":
            raise Unsettled(cause, "unit")
        example = f"{of}: {{quantity: {name}" if source.is_tall else f"{name}: {{column: …"
        raise Unsettled(cause, key, f"as in {example}, unit: mm/s}}")
    unit = unit or target
    if not fits(name, unit):
        wanted = {"rpm": "a speed of rotation", "power_kw": "in W, kW or MW"}.get(name)
        cause = f"{of} is {unit.quantity} (in {unit.text}), not "
        raise Unsettled(cause + (wanted or f"{target.quantity} as {name} is"), key, verb="correct")
    if declared and not (
        declared.quantity == unit.quantity and math.isclose(declared.factor, unit.factor)
    ):
        cause = f"{of} has the unit {unit.text} in the file, not {declared.text}"
        raise Unsettled(cause, "unit", verb="correct or remove")
    if name in OPERATING:
        return (rpm_factor(unit) if name == "rpm" else power_factor(unit)) or 1.0
    return (unit.factor / target.factor) ** (INDICATORS[name].amplitude_power or 1)


def fits(name: str, unit: Unit) -> bool:
    target = target_unit(name)
    is_same = target is not None and unit.quantity == target.quantity
    return is_same or (name == "rpm" and unit.quantity == "frequency")
