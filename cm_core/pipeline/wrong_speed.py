"""A reported speed that is always off by one factor has a wrong unit, shaft or gear ratio."""

import math
from contextlib import suppress

import numpy as np

from cm_core.config import Fleet
from cm_core.config.text import listing
from cm_core.errors import StoreError
from cm_core.store import Store

# The latest recordings whose vibration shows a speed: how many are looked at, and needed.
RECENT, LEAST = 40, 8
# A ten-minute mean is within this share of a recording's speed, in this share of recordings.
SCATTER, AGREEING = 0.12, 0.7
# A bearing's slip puts a speed up to 1 % off. Beyond this, and chance, a factor is no such thing.
LEAST_ERROR, STANDARD_ERRORS = 0.015, 4.0
UNITS = {60: "revolutions a second", 60 / (2 * math.pi): "radians a second"}


def speed_warnings(fleet: Fleet, store: Store) -> list[str]:
    """One for each set of turbines with the same cure."""
    found: dict[str, dict[str, float]] = {}
    for turbine in fleet.turbines:
        with suppress(StoreError):  # The stage that needs a damaged file reports it.
            if factor := wrong_factor(store, turbine):
                found.setdefault(_cure(fleet, turbine, factor), {})[turbine] = factor
    return [
        "recording after recording, the vibration shows the reported speed times "
        f"{listing(f'{factor:.3g} on {turbine}' for turbine, factor in factors.items())}. {cure}"
        for cure, factors in found.items()
    ]


def wrong_factor(store: Store, turbine: str) -> float | None:
    """The true speed over the reported one, if that has lately been one factor other than 1."""
    columns, shown = ["time", "rpm", "rpm_used", "rpm_source", "rpm_apparent"], {}
    for month in store.features.months(turbine)[-2:]:
        for row in store.features.part(turbine, month).rows(columns):
            if row.get("rpm_apparent") or row.get("rpm_source") == "vibration":
                shown[row["time"]] = math.log((row["rpm_apparent"] or row["rpm_used"]) / row["rpm"])
    logs = np.array(list(shown.values())[-RECENT:])
    if logs.size < LEAST:
        return None
    agreeing = logs[np.abs(logs - np.median(logs)) < SCATTER]
    if agreeing.size < AGREEING * logs.size:
        return None
    chance = STANDARD_ERRORS * agreeing.std(ddof=1) / math.sqrt(agreeing.size)
    return math.exp(agreeing.mean()) if abs(agreeing.mean()) > max(LEAST_ERROR, chance) else None


def _cure(fleet: Fleet, turbine: str, factor: float) -> str:
    drivetrain = fleet.drivetrain(turbine)
    if drivetrain is None:
        return "Check the speed's unit, and each component's speed_ratio and bearing."
    causes = {
        1 / ratio: f"The reported speed may be that of {shaft}: if so, write rpm_of: {shaft}."
        for shaft, ratio in drivetrain.shafts().items()
        if shaft != drivetrain.rpm_of
    }
    causes |= {size: f"It may be in {unit}, where rpm is needed." for size, unit in UNITS.items()}
    nearest = min(causes, key=lambda size: abs(size / factor - 1))
    if abs(nearest / factor - 1) < SCATTER / 3:
        return causes[nearest]
    return "Check the speed's unit, and the drivetrain's rpm_of and teeth."
