"""The factor from a table's numbers to rpm, to kW, or to an indicator's unit in the registry."""

import math

import numpy as np
from numpy.typing import NDArray

from cm_core.config.sources import Source
from cm_core.config.units import Unit, parse_unit
from cm_core.indicators import INDICATORS
from cm_core.readers.metadata.facts import power_factor, rpm_factor
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.numbers import SMALLEST_MARK, are_readings, look_like_marks
from cm_core.readers.text.stated_units import understood

OPERATING = {"rpm": "rpm_column", "power_kw": "power_column"}
"""The quantities that are no indicators, and the keys that name their columns."""

Numbers = NDArray[np.float64]

# Up to this, a number such as 999.9 is within a turbine's range.
_LEAST_MARK = {"rpm": 3000, "power_kw": 6000}
_ABSURD = 1e6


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
    return parse_unit(own or source.units.get(name) or shared or "")


def factor_of(name: str, of: str, stated: Unit | None, own: str | None, source: Source) -> float:
    """`of` is the heading or the tag, with a unit `stated` in the file and its `own` key."""
    scale = factor if isinstance(factor := source.scale_of(name), float) else 1.0
    if (target := target_unit(name)) is None:
        return scale
    key = "tags" if source.is_tall else OPERATING.get(name, "indicators")
    declared = declared_unit(name, own, source)
    unit = understood(stated, source.unit_spellings, of) or declared
    if unit is None and is_level(name):
        cause = f"no unit: the file does not state one for {of}"
        if target.quantity == "acceleration":
            raise Unsettled(cause, "unit")
        raise Unsettled(cause, "units", f"as in {{{name}: mm/s}}")
    unit = unit or target
    if not fits(name, unit):
        wanted = {"rpm": "a speed of rotation", "power_kw": "in W, kW or MW"}.get(name)
        cause = f"{of} is {unit.quantity} (in {unit.text}), not "
        raise Unsettled(cause + (wanted or f"{target.quantity} as {name} is"), key, verb="correct")
    if declared and not (
        declared.quantity == unit.quantity and math.isclose(declared.factor, unit.factor)
    ):
        cause = f"{of} has the unit {unit.text} in the file, not {declared.text}"
        raise Unsettled(
            cause, "units" if name in source.units else "unit", verb="correct or remove"
        )
    if name in OPERATING:
        return scale * ((rpm_factor(unit) if name == "rpm" else power_factor(unit)) or 1.0)
    return scale * (unit.factor / target.factor) ** (INDICATORS[name].amplitude_power or 1)


def fits(name: str, unit: Unit) -> bool:
    target = target_unit(name)
    is_same = target is not None and unit.quantity == target.quantity
    return is_same or (name == "rpm" and unit.quantity == "frequency")


def are_marks(name: str, numbers: Numbers, factors: Numbers) -> NDArray[np.bool_]:
    """Which of a file's numbers stand for no value. 999.9 may be a speed, but it is no level."""
    kept = numbers * factors
    is_beyond = (kept >= _LEAST_MARK.get(name, SMALLEST_MARK)) | (numbers < 0)
    is_absurd = (np.abs(kept) >= _ABSURD) & (name in OPERATING or name.endswith("rms"))
    return (
        is_absurd
        | (look_like_marks(numbers) & is_beyond)
        | ~(are_readings(numbers) | np.isnan(numbers))
    )
