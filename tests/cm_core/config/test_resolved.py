"""Settings of the fleet, a type, a turbine and a date are laid over each other."""

from datetime import UTC, datetime

import pytest

from cm_core.config import Fleet
from cm_core.config.in_words import describe_changes, describe_settings
from cm_core.config.loading import validate
from cm_core.config.resolved import in_force, settings_of
from cm_core.errors import ConfigError
from cm_core.records import Event

SINCE = datetime(2025, 3, 21, 5, tzinfo=UTC)
BEFORE = datetime(2025, 3, 21, 4, 59, tzinfo=UTC)
ORDERS = {"outer_race": 3.05, "inner_race": 4.95}
STAGES = {
    "low": {"input": "rotor", "output": "middle", "teeth": [80, 20]},
    "high": {"input": "middle", "output": "fast", "teeth": [100, 20]},
}


def fleet_with(of_type=None, turbine=None, **keys):
    geometry = {"rolling_elements": 16, "element_diameter_mm": 22, "pitch_diameter_mm": 160}
    part = {"channels": ["x"], "shaft": "rotor", "bearing": geometry} | (of_type or {})
    kind = {"drivetrain": {"rpm_of": "fast", "stages": STAGES}, "components": {"main": part}}
    content = {
        "name": "farm",
        "timezone": "Europe/Madrid",
        "turbine_types": {"t": kind},
        "turbines": {"A": {"type": "t"} | (turbine or {}), "B": {"type": "t"}},
        "sources": [{"path": "{turbine}/{channel}/{time:%Y%m%d}.csv", "unit": "g"}],
    }
    return validate(Fleet, content | keys)


def own(**keys):
    return {"components": {"main": keys}}


def changed(**keys):
    return {"changes": [{"since": "2025-03-21T06:00", **keys}]}


LAYERED = fleet_with(
    {"alarms": {"warning_ratio": 4}, "zones": "gearbox", "baseline": {"learning_snapshots": 300}},
    own(alarms={"persistence_snapshots": 5}, zones={"velocity_rms": None})
    | changed(**own(alarms={"warning_ratio": 5}, bearing={"orders": ORDERS})),
    alarms={"alarm_ratio": 6, "persistence_snapshots": 4},
    baseline={"training_snapshots": 400},
    zones={"rms": [1, 2]},
)


def test_each_key_comes_from_the_last_place_that_gives_it():
    a, b = (settings_of(LAYERED, turbine, BEFORE)["main"] for turbine in "AB")
    assert (a.alarms.watch_ratio, a.alarms.warning_ratio, a.alarms.alarm_ratio) == (0.7, 4, 6)
    assert (a.alarms.persistence_snapshots, b.alarms.persistence_snapshots) == (5, 4)
    assert (a.baseline.learning_snapshots, a.baseline.training_snapshots) == (300, 400)
    assert (a.zones.rms, a.zones.acceleration_2khz_rms) == ((1, 2), (7.5, 12))
    assert (a.zones.velocity_rms, b.zones.velocity_rms) == (None, (3.5, 5.6))


def test_a_change_holds_from_its_local_time_on_and_a_bearing_is_replaced_whole():
    before, after = (settings_of(LAYERED, "A", time)["main"] for time in (BEFORE, SINCE))
    assert (before.alarms.warning_ratio, after.alarms.warning_ratio) == (4, 5)
    assert after.alarms.persistence_snapshots == 5
    assert after.component.bearing.fault_orders() == ORDERS
    assert before.hardware == settings_of(LAYERED, "B")["main"].hardware != after.hardware


def test_changes_apply_in_order_of_time_and_one_to_come_is_not_yet_in_force():
    steps = {"2999-01-01": 2.5, "2025-02-01": 2, "2025-01-01": 1.5}
    changes = [{"since": day} | own(alarms={"warning_ratio": x}) for day, x in steps.items()]
    fleet = fleet_with(turbine={"changes": changes})
    assert settings_of(fleet, "A")["main"].alarms.warning_ratio == 2


def test_a_types_life_replaces_the_fleets_as_released_and_a_turbines_is_laid_over_it():
    fleet = fleet_with(
        {"life": {"horizons_days": 60}}, own(life={"failure_level": 3}), life={"failure_level": 5}
    )
    a, b = (settings_of(fleet, turbine)["main"].life for turbine in "AB")
    assert (a.failure_level, a.horizons_days, b.failure_level) == (3, (60,), None)
    fleet = fleet_with(turbine=own(life={"horizons_days": 60}), life={"failure_level": 5})
    assert settings_of(fleet, "A")["main"].life.failure_level == 5


@pytest.mark.parametrize(
    ("drivetrain", "ratio"),
    [
        ({"stages": {"high": {"teeth": [120, 20]}}}, 1 / 24),
        ({"rpm_of": "fast", "stages": {"one": STAGES["low"] | {"output": "fast"}}}, 1 / 4),
    ],
    ids=["one stage", "another gearbox"],
)
def test_a_new_gearbox_gives_its_shafts_new_speeds(drivetrain, ratio):
    fleet = fleet_with(turbine=changed(drivetrain=drivetrain))
    speeds = [fleet.hardware("A", time).components["main"].speed_ratio for time in (BEFORE, SINCE)]
    assert speeds == pytest.approx([1 / 20, ratio])


@pytest.mark.parametrize(
    ("turbine", "message"),
    [
        (own(alarms={"warning_ratio": 4}), r"A.components.main.alarms: .* are 0.7, 4 and 3"),
        (own(alarms={"warning_rato": 2}), "did you mean 'warning_ratio'"),
        ({"components": {"mian": {}}}, "turbines.A.components: .*did you mean 'main'"),
        (own(shaft="slow"), "turbines.A.components.main: shaft: the drivetrain has no shaft"),
        (changed(**own(channels=["y"])), r"changes\[0\].components.main.channels: unknown key"),
        (
            changed(**own(baseline={"learning_snapshots": 500})),
            r"changes\[0\].components.main.base",
        ),
        (
            changed(drivetrain={"stages": {"hihg": {"teeth": [9, 9]}}}),
            r"stages.hihg.input: .*requi",
        ),
        ({"changes": [{"since": "21/03/2025"}]}, "write a time such as"),
        ({"changes": [{"since": 2025}]}, "write a time such as"),
    ],
)
def test_a_mistake_is_named_with_its_place(turbine, message):
    with pytest.raises(ConfigError, match=message):
        fleet_with(turbine=turbine)


def test_a_change_needs_a_zone():
    with pytest.raises(ConfigError, match="since has no time zone"):
        fleet_with(turbine=changed(), timezone=None)


def test_each_setting_says_where_it_comes_from():
    origins = {each.key: each.origin for each in in_force(LAYERED, "A", "main")}
    assert origins["alarms.watch_ratio"] == "default" and origins["alarms.alarm_ratio"] == "fleet"
    assert origins["baseline.learning_snapshots"] == "turbine_types.t"
    assert origins["alarms.persistence_snapshots"] == "turbines.A"
    text = "\n".join(describe_settings(LAYERED))
    assert "\n  alarms.alarm_ratio: 6 (fleet)\n" in text and "but for main of B:" in text
    assert "alarms.warning_ratio: 5 (turbines.A.changes[0], since 2025-03-21 06:00 CET)" in text


def test_new_hardware_without_a_replacement_is_pointed_out():
    assert "record a replacement" in list(describe_changes(LAYERED, []))[-1]
    [line] = describe_changes(LAYERED, [Event(SINCE, "A", "main", "replacement")])
    assert line.startswith("  A since 2025-03-21 06:00 CET: {components: {main: {bearing:")


def test_zones_can_be_lifted_and_a_fleet_key_that_a_types_life_drops_is_shown():
    of_type = {"zones": "gearbox", "life": {"horizons_days": 60}}
    fleet = fleet_with(of_type, own(zones=None), life={"failure_level": 5})
    assert not any(limits for _, limits in settings_of(fleet, "A")["main"].zones)
    assert "    life.failure_level: null (default)" in describe_settings(fleet)
