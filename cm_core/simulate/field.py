"""A farm like those in the field: a three-stage gearbox, gusts, and ten-minute mean speeds."""

from dataclasses import replace
from typing import Any

from cm_core.config.bearing import Bearing
from cm_core.config.drivetrain import Drivetrain, Stage
from cm_core.simulate.farm import GEARBOX, GENERATOR, Farm, SimulatedPart, SimulatedTurbine

DRIVETRAIN = Drivetrain(
    rpm_of="high_speed",
    stages={
        "first": Stage(input="rotor", output="low_speed", sun=23, planet=35, ring=94),
        "second": Stage(input="low_speed", output="intermediate", sun=21, planet=47, ring=117),
        "third": Stage(input="intermediate", output="high_speed", teeth=(81, 23)),
    },
)
PLANET = SimulatedPart(
    "planet_bearing",
    "ring",
    Bearing(rolling_elements=18, element_diameter_mm=34, pitch_diameter_mm=232),
    DRIVETRAIN.speed_ratio("planet_of", "second"),
    gear_teeth=47,
    level_ms2=1.0,
    planet_of="second",
    stage="second",
)
PARTS = (
    PLANET,
    replace(GEARBOX, shaft="high_speed", stage="third"),
    replace(GENERATOR, shaft="high_speed"),
)
# At this rate 16,384 samples last 3.2 s, in which the second carrier turns about three times.
SAMPLE_RATE_HZ = 5120.0


def field_farm(turbines: tuple[SimulatedTurbine, ...], days: float, **details: Any) -> Farm:
    """`details` are any other fields of a `Farm`."""
    usual: dict[str, Any] = {"parts": PARTS, "sample_rate_hz": SAMPLE_RATE_HZ, "gusty": True}
    return Farm(turbines, days, drivetrain=DRIVETRAIN, **usual | details)
