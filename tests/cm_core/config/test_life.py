"""The keys that say how old a component is, and which spare replaces it."""

from datetime import date

import pytest

from cm_core.config import load_fleet
from cm_core.errors import ConfigError

FLEET = """\
name: north
turbine_types:
  2mw:
    components:
      main: {channels: [x]%s}
turbines:
  A: {type: 2mw%s}
sources:
  - {path: "in/{time:%%Y%%m%%d}.csv", turbine: A, sample_rate_hz: 25600, unit: g}
"""


def load(tmp_path, component="", turbine=""):
    (tmp_path / "fleet.yaml").write_text(FLEET % (component, turbine))
    return load_fleet(tmp_path / "fleet.yaml")


@pytest.mark.parametrize("written", ["2014-06-01", "2014-06-01T08:30", "20140601"])
def test_a_turbine_has_a_day_of_commissioning_and_a_component_a_part(tmp_path, written):
    fleet = load(tmp_path, ", part: 6326", f", commissioned: '{written}'")
    assert fleet.turbines["A"].commissioned == date(2014, 6, 1)
    assert fleet.components("A")["main"].part == "6326"


@pytest.mark.parametrize("written", ["2014", "01/06/2014", "2014-13-01"])
def test_a_day_that_could_be_misread_is_refused(tmp_path, written):
    with pytest.raises(ConfigError, match=r"commissioned.*such as 2014-06-01"):
        load(tmp_path, turbine=f", commissioned: {written}")


def test_absent_keys_stay_out_of_what_is_digested(tmp_path):
    text = load(tmp_path).model_dump_json()
    assert '"commissioned"' not in text
    assert '"part"' not in text
