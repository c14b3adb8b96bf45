"""The farm that `windcm demo` shows."""

from cm_core.simulate.farm import BearingFault, Farm, SensorFault, ToothFault, Turbine
from cm_core.simulate.field import field_farm


def demo_farm() -> Farm:
    """Six turbines over 80 days, of which the first 25 or so teach the baselines.

    WTG03's gearbox bearing is ten days from failing. WTG04's planet bearing and WTG05's generator
    bearing have begun to wear, WTG06 has a cracked tooth, and WTG02's generator sensor has a loose
    cable. All else is healthy.
    """
    advanced = BearingFault(
        "gearbox_bearing", "inner_race", onset_day=38, failure_day=90, severity=4
    )
    planet = BearingFault("planet_bearing", "inner_race", onset_day=50, failure_day=104)
    early = BearingFault("generator_bearing", "outer_race", onset_day=54, failure_day=106)
    tooth = ToothFault("third_stage", "output", onset_day=50, failure_day=104, severity=2.5)
    loose_cable = SensorFault("dropouts", start_day=72, channel="generator")
    return field_farm(
        turbines=(
            Turbine("WTG01"),
            Turbine("WTG02", sensor_faults=(loose_cable,)),
            Turbine("WTG03", faults=(advanced,)),
            Turbine("WTG04", faults=(planet,), parked_days=((50, 54),)),
            Turbine("WTG05", faults=(early,)),
            Turbine("WTG06", faults=(tooth,)),
        ),
        days=80,
        seed=1,
    )
