from dataclasses import replace

from cm_core.config.drivetrain import Stage
from cm_core.report.drawing import Marker, drawing
from cm_core.report.findings import findings
from cm_core.report.pages.component import stand_in_page
from cm_core.report.words import LOOKS
from cm_core.simulate import Farm, Turbine, field_farm
from cm_core.simulate.field import DRIVETRAIN
from cm_core.store import Store
from tests.farms import fleet_of

FARM = field_farm((Turbine("T"),), 0)


def drawn(farm, folder):
    fleet = fleet_of(farm, folder)
    markers = {name: Marker(name, LOOKS["normal"], "") for name in fleet.components("T")}
    return [
        [(link.name, [each.component for each in link.gears + link.bearings]) for link in row]
        for row in drawing(fleet, "T", markers)
    ]


def test_each_component_sits_at_its_place_and_a_branch_gets_a_row(tmp_path):
    pump = {"pump": Stage(input="intermediate", output="oil", teeth=(40, 30))}
    branched = DRIVETRAIN.model_copy(update={"stages": DRIVETRAIN.stages | pump})
    main, branch = drawn(replace(FARM, drivetrain=branched), tmp_path)
    assert main[3:] == [
        ("second", ["second_stage", "planet_bearing"]),
        ("intermediate", []),
        ("third", ["third_stage"]),
        ("high_speed", ["gearbox_bearing", "generator_bearing"]),
    ]
    assert [name for name, _ in branch] == ["intermediate", "pump", "oil"]


def test_a_type_without_a_drivetrain_has_no_drawing(tmp_path):
    assert drawn(Farm((Turbine("T"),), 0), tmp_path) == []


def test_a_gear_stage_is_not_called_a_bearing(tmp_path):
    fleet = fleet_of(FARM, tmp_path)
    [stage] = [f for f in findings(fleet, Store.create(fleet.workspace)) if "third" in f.component]
    assert "so the gear stage's condition is unknown" in stage.verdict
    warned = replace(stage, status=stage.status | {"state": "warning"})
    assert "damage to the gears of this stage" in stand_in_page(fleet, warned, "")
