"""The plan on many simulated fleets. docs/remaining-life-method.md gives these figures."""

import pytest

from tests.cm_core.planning.test_failures import fleets

STORIES = {
    "wear": {"shape": 2.5, "scale_years": 14},
    "rolling fatigue": {"shape": 1.5, "scale_years": 20},
    "chance": {"shape": 1.0, "scale_years": 25},
    "few failures": {"shape": 3.0, "scale_years": 20},
    "a log of four years, stated": {
        "shape": 2,
        "scale_years": 9,
        "log_years": 4,
        "is_stated": True,
    },
    "a log of four years, unstated": {"shape": 2, "scale_years": 9, "log_years": 4},
}


@pytest.mark.parametrize("name", STORIES)
def test_the_count_is_within_35_percent_and_its_range_holds_70_to_95_percent(tmp_path, name):
    error, held = fleets(tmp_path, 100, **STORIES[name])
    print(f"{name}: the median error is {error:.0%}, and the range holds {held:.0%} of the counts")
    assert error <= 0.35
    assert 0.7 <= held <= 0.95
