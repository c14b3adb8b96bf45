"""SIMULATED farms like those in the field.

They have a gearbox, gusts and ten-minute mean speeds. They show that the speed search, conditions,
retraining and sensor checks work over years, not that real damage is found. Most recordings are a
quarter of the demo's length, which keeps a hundred years affordable.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import get_args

import pytest

from cm_core.simulate import BearingFault, SensorFault, ToothFault, Turbine, field_farm
from cm_core.simulate.farm import SensorFaultKind
from cm_core.simulate.field import PARTS
from tests.farms import run_farm

WARNED = ["warning", "alarm"]
*GEARBOX, GENERATOR = PARTS
BEARING = GENERATOR.name
SENSOR_FAULTS = get_args(SensorFaultKind)


def healthy(count):
    return tuple(Turbine(f"H{number}") for number in range(count))


def damaged(name, *fault, **details):
    return Turbine(name, faults=(BearingFault(BEARING, *fault, **details),))


def short(turbines, days, seed, **details):
    return field_farm(turbines, days, seed=seed, samples=4096, **details)


# Two sensors on the gearbox watch two bearings and two gear stages.
HEALTHY = {f"healthy-{n}": short(healthy(n), 3 * 365, 7000 + n, parts=GEARBOX) for n in (4, 5)}
IN_THE_GEARBOX = {
    "planet": BearingFault("planet_bearing", "outer_race", 45, 100),
    "pinion": ToothFault("third_stage", "output", 45, 100, severity=1.5),
    "sun": ToothFault("second_stage", "output", 45, 100, severity=1.5),
}
FARMS = {
    **HEALTHY,
    "gearbox": field_farm(
        tuple(Turbine(name, faults=(fault,)) for name, fault in IN_THE_GEARBOX.items()),
        100,
        seed=7010,
        parts=GEARBOX,
    ),
    "slow": short(
        (
            damaged("linear", "inner_race", 70, 435, "linear", severity=1.5),
            damaged("exponential", "rolling_element", 70, 435, severity=2),
        ),
        435,
        7011,
        parts=(GENERATOR,),
    ),
    "repair": short(
        (damaged("repaired", "outer_race", 50, 130, replaced_day=120),),
        240,
        7012,
        parts=(GENERATOR,),
    ),
    "sensors": short(
        tuple(Turbine(k, sensor_faults=(SensorFault(k, 65, 85, gain=2.5),)) for k in SENSOR_FAULTS),
        110,
        7013,
        parts=(GENERATOR,),
    ),
}


@pytest.fixture(scope="module")
def farms(tmp_path_factory):
    """Each farm's scores and alarms, as futures."""
    largest_first = sorted(FARMS, key=lambda name: -len(FARMS[name].turbines) * FARMS[name].days)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield {
            name: pool.submit(run_farm, FARMS[name], tmp_path_factory.mktemp(name))
            for name in largest_first
        }


def test_healthy_farms_raise_no_alarm_in_a_hundred_component_years(farms):
    years, kinds, states = 0, [], []
    for name in HEALTHY:
        scores, alarms = farms[name].result()
        scored = scores.dropna(subset="novelty").groupby(["turbine", "component"]).time
        years += (scored.max() - scored.min()).dt.days.sum() / 365.25
        kinds += list(zip(alarms.component, alarms.kind, alarms.reason, strict=True))
        states += list(scores.state)
    print(f"{years:.0f} component-years; alarms: {kinds}")
    print({state: f"{states.count(state) / len(states):.2%}" for state in sorted(set(states))})
    assert years >= 100 and not kinds
    assert states.count("normal") > 0.75 * len(states)


@pytest.mark.parametrize("turbine", IN_THE_GEARBOX)
def test_a_planet_bearing_or_a_tooth_is_warned_of_and_placed(farms, turbine):
    scores, alarms = farms["gearbox"].result()
    assert scores[scores.state.isin(WARNED)].urgency.notna().all()
    fault, own = IN_THE_GEARBOX[turbine], alarms[alarms.turbine == turbine]
    print(own[["component", "kind", "opened", "closed_by", "fault"]].to_string())
    [alarm] = own[own.closed.isna()].itertuples()
    notice = (FARMS["gearbox"].time(fault.failure_day) - alarm.opened).days
    print(f"{notice} days before the failure")
    assert (alarm.component, alarm.kind) == (fault.component, "damage") and 10 <= notice <= 55
    assert alarm.fault == fault.place or isinstance(fault, ToothFault)


@pytest.mark.parametrize("turbine", ["linear", "exponential"])
def test_a_fault_that_grows_over_a_year_is_caught_as_one_alarm(farms, turbine):
    _, alarms = farms["slow"].result()
    [alarm] = alarms[alarms.turbine == turbine].itertuples()
    notice = (FARMS["slow"].time(435) - alarm.opened).days
    print(f"{notice} days before the failure, named {alarm.fault}")
    assert alarm.kind == "damage" and 30 <= notice <= 365


def test_a_repaired_turbine_returns_to_normal(farms):
    scores, alarms = farms["repair"].result()
    assert list(alarms.closed_by) == ["replacement"]
    after = scores[scores.time > FARMS["repair"].time(120)]
    assert not after.state.isin(WARNED).any()
    assert after.query("state != 'skipped'").state.iloc[-1] == "normal"


@pytest.mark.parametrize("kind", SENSOR_FAULTS)
def test_a_sensor_fault_is_told_from_damage(farms, kind):
    _, alarms = farms["sensors"].result()
    own = alarms[alarms.turbine == kind]
    assert list(own.kind) == ["no_data" if kind == "silence" else "sensor"]
    assert list(own.closed_by) == ["recovered"]
