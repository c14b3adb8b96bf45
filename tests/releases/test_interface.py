"""The first promise: a program written against an earlier release keeps working."""

from pathlib import Path

import pytest

from tests.releases.interface import broken, offered

RECORDED = sorted(Path(__file__).parent.glob("*/interface.txt"))


@pytest.mark.parametrize("recorded", RECORDED, ids=lambda file: f"release {file.parent.name}")
def test_every_name_flag_key_and_column_of_a_release_is_still_offered(recorded):
    assert broken(recorded.read_text().splitlines(), offered()) == []


def test_a_loss_or_a_new_demand_is_a_break_and_an_addition_is_none():
    earlier = ["flag | run | --until VALUE", "needs | run | argument 0"]
    assert broken(earlier, [earlier[0], "flag | run | --fast", "needs | verify | argument 0"]) == []
    assert broken(earlier, ["flag | run | --before VALUE", "needs | run | --before"]) == [
        "gone: flag | run | --until VALUE",
        "new: needs | run | --before",
    ]
