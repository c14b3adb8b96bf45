import pytest
from pydantic import ValidationError

from cm_core.config.turbines import TurbineType

# The NREL 750 kW gearbox, whose overall ratio is published as 81.49.
STAGES = {
    "planetary": {"input": "rotor", "output": "low", "sun": 21, "planet": 39, "ring": 99},
    "second": {"input": "low", "output": "middle", "teeth": [82, 23]},
    "third": {"input": "middle", "output": "high", "teeth": [88, 22]},
}


def turbine(stages=STAGES, rpm_of="high", **place):
    drivetrain = {"rpm_of": rpm_of, "stages": stages}
    return TurbineType(drivetrain=drivetrain, components={"part": {"channels": ["a"], **place}})


@pytest.mark.parametrize(
    ("rpm_of", "place", "ratio"),
    [
        ("rotor", {"shaft": "high"}, 81.49),
        ("high", {"shaft": "rotor"}, 1 / 81.49),
        ("high", {"shaft": "middle"}, 0.25),
        ("high", {"shaft": "middle", "speed_ratio": 0.2501}, 0.25),
        ("rotor", {"planet_of": "planetary"}, 99 / 39),
        ("high", {"gear": "second"}, 0.25),
        ("high", {"speed_ratio": 0.7}, 0.7),
    ],
)
def test_a_place_gives_a_component_its_speed(rpm_of, place, ratio):
    kind = turbine(rpm_of=rpm_of, **place)
    assert kind.components["part"].speed_ratio == pytest.approx(ratio, rel=1e-4)
    assert TurbineType.model_validate(kind.model_dump()) == kind


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shaft": "hihg"}, "no shaft 'hihg'; did you mean 'high'"),
        ({"planet_of": "second"}, "no planetary stage 'second'"),
        ({"shaft": "low", "planet_of": "planetary"}, "not both"),
        ({"shaft": "middle", "speed_ratio": 1}, "speed_ratio of 0.25, not 1"),
        ({"gear": "third", "bearing": {"orders": {"cage": 0.4}}}, "a gear has no bearing"),
        ({"rpm_of": "generator"}, "no stage has the shaft 'generator'"),
        ({"stages": STAGES | {"second": STAGES["second"] | {"input": "lo"}}}, "nothing joins"),
        ({"stages": STAGES | {"x": STAGES["second"] | {"output": "high"}}}, "loop"),
        ({"stages": {"x": STAGES["planetary"] | {"ring": 39, "planet": 99}}}, "about 219 teeth"),
        ({"stages": {"x": STAGES["third"] | {"sun": 21}}}, "either teeth"),
        ({"stages": {"x": {"input": "a", "output": "high", "sun": 21}}}, "either teeth"),
    ],
)
def test_a_mistake_is_named_with_its_cure(keys, message):
    with pytest.raises(ValidationError, match=message):
        turbine(**keys)


def test_a_place_needs_a_drivetrain():
    with pytest.raises(ValidationError, match="shaft needs a drivetrain"):
        TurbineType(components={"part": {"channels": ["a"], "shaft": "high"}})


def test_a_type_without_a_drivetrain_dumps_none_of_its_keys():
    dumped = TurbineType(components={"part": {"channels": ["a"]}}).model_dump_json()
    assert not any(key in dumped for key in ("drivetrain", "shaft", "planet_of", "gear"))
